"""A chapter that is run with other parameters says what that run shows, and not what the default's did."""

from bs4 import BeautifulSoup

from oatcore import book


def test_a_run_that_ends_before_the_least_error_claims_no_rise(tmp_path):
    short = {"profile": "quick", "objects": 2, "iterations": 3, "long_iterations": 8, "band_limited": True}
    page = book.build(["noiseless"], parameters=short, out=tmp_path / "site").with_name("noiseless.html")
    paragraphs = BeautifulSoup(page.read_text(), "html.parser").select("article p")
    prose = " ".join(word for paragraph in paragraphs for word in paragraph.get_text().split())

    for default_claim in ("artefacts have grown", "is least at iteration", "dominated by the sharp edges"):
        assert default_claim not in prose
    assert "This run does not show the error in the plane rising for both models." in prose
    assert prose.count("is still falling when the run ends, at iteration 8") == 2
    assert "4 of the 4 runs met the cap first. Their errors may not yet be the least." in prose
    assert "run with band-limited data" in prose
