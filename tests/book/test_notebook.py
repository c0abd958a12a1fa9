from types import SimpleNamespace

import numpy as np
import pytest
from bs4 import BeautifulSoup
from markdown_it import MarkdownIt

from oatcore import InputError, book
from oatcore.book._live import filled
from oatcore.book._notebook import ARTEFACTS_VARIABLE, glue_record


@pytest.mark.parametrize(
    ("value", "digits", "text"),
    [
        (1.2e-4, 2, "1.2 × 10⁻⁴"),
        (-9.96e9, 2, "−1.0 × 10¹⁰"),
        (3, 1, "3 × 10⁰"),
        (0, 2, "0"),
        (np.nan, 2, "nan"),
    ],
)
def test_scientific(value, digits, text):
    assert book.scientific(value, digits).replace("\N{NO-BREAK SPACE}", " ") == text


@pytest.mark.parametrize("value", [0.5, 7, "it's"])
def test_glue_makes_the_output_that_myst_nb_makes(value, monkeypatch):
    import myst_nb.ext.glue

    made = []
    monkeypatch.setattr(
        myst_nb.ext.glue, "ipy_display", lambda data, raw, metadata: made.append((data, metadata))
    )
    myst_nb.glue("name", value, display=False)
    assert [glue_record("name", np.array(value)[()])] == made


def test_an_array_cannot_be_glued():
    with pytest.raises(InputError, match="errors is a ndarray"):
        book.glue(errors=np.ones(3))


def test_text_in_a_table_stays_text():
    text = "<b>lab</b> & $5 <script>"
    page = BeautifulSoup(book.table([text], [[text]], caption=text)._repr_html_(), "html.parser")
    assert [cell.text for cell in page.select("caption, th, td")] == [text] * 3
    assert not page.select("b, script")


def test_a_table_formats_its_numbers():
    (row,) = book.table("abcd", [(np.float32(0.12345), 123456, None, 2.5e-7)]).rows
    assert row == ("0.123", "123456", "", book.scientific(2.5e-7, 3))


def test_a_ragged_table_is_refused():
    with pytest.raises(InputError, match="2 columns, but row 1 has 1"):
        book.table("ab", [(1, 2), (3,)])


def test_an_artefact_is_written_only_in_a_build(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv(ARTEFACTS_VARIABLE, raising=False)
    assert book.write_artefact("a.csv", "γ") is None
    assert not list(tmp_path.iterdir())
    monkeypatch.setenv(ARTEFACTS_VARIABLE, str(tmp_path))
    assert book.write_artefact("a.csv", "γ\r\n").read_bytes() == "γ\r\n".encode()
    with pytest.raises(InputError, match="without a folder"):
        book.write_artefact("results/a.csv", "")


@pytest.mark.parametrize(("arguments", "cause"), [(("fast", "cpu"), "profile"), (("quick", "gpu"), "device")])
def test_setup_checks_its_parameters(arguments, cause):
    with pytest.raises(InputError, match=f"the {cause} must be one of"):
        book.setup(*arguments)


def test_a_glued_value_is_never_markup():
    value = r"<b>*my* $scan$</b> [a](b) `c` \_ &amp; «n» ~~d~~"
    rendered = MarkdownIt().render(filled("At «path», «n:.0%» and «later».", {"path": value, "n": 0.5}))
    assert BeautifulSoup(rendered, "html.parser").text == f"At {value}, 50% and ….\n"


def test_papermills_values_are_read_as_the_commands():
    variables = {
        "flag": "false",
        "radius": "0.2mm",
        "gammas": "1,4",
        "gamma": 4,
        "name": 2024,
        "own": np.ones(2),
    }
    book.read_parameters(variables, flag=True, radius=1.0, gammas=[1.0], gamma=10.4, name="", own=[1.0])
    assert variables.pop("own").shape == (2,)
    assert repr(list(variables.values())) == "[False, 0.0002, [1.0, 4.0], 4.0, '2024']"
    with pytest.raises(InputError, match="gamma must be a finite number, not 'wide'"):
        book.read_parameters({"gamma": "wide"}, gamma=10.4)


@pytest.mark.parametrize(
    ("stored", "words"),
    [
        ([2, 2], "Stored results."),
        ([2, 0], "Partly stored results."),
        ([1], "Partly stored results."),
        ([0], "Computed here."),
    ],
)
def test_a_caption_says_whether_results_were_stored(stored, words):
    assert book.origin(*(SimpleNamespace(stored=count, records=({}, {})) for count in stored)) == words
