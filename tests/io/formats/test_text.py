"""Positions and EIRs in text files, as people and spreadsheets save them."""

import re

import numpy as np
import pytest

import oatcore as oat

POSITIONS = np.array([[1.5, -20, 3.25], [-4, 5.5, 26], [17.5, 8, -9], [10, 11.25, 12], [0, -0.5, 30]]) * 1e-3
ROWS = "1.5,-20,3.25\n-4,5.5,26\n17.5,8,-9\n10,11.25,12\n0,-0.5,30\n"
CSV = "x (mm),y (mm),z (mm)\n" + ROWS
EIR = [0.0, 1.0, -0.5, 0.25, -0.125, 0.0625, 0.0, 0.0]
TIMED = "time (µs),amplitude\n" + "".join(f"{(i - 2) * 0.025:.3f},{v}\n" for i, v in enumerate(EIR))


def german(text, delimiter=";"):
    return text.replace(",", delimiter).replace(".", ",")


def with_column(text, cells):
    return "".join(f"{cell},{line}\n" for cell, line in zip(cells, text.splitlines(), strict=True))


@pytest.fixture
def read(plain, tmp_path):
    path = plain(signals=np.ones((5, 40)), positions=POSITIONS)

    def scanner(keyword, contents, **options):
        table = tmp_path / "table.csv"
        table.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return oat.read_scan(path, **{keyword: table}, **options).scanner

    return scanner


SAVED_AS = {
    "clean": lambda text: text,
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without BOM": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: ("Größe\n" + text).encode("cp1252"),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", "   "),
    "padded": lambda text: text.replace(",", " , "),
    "semicolons": lambda text: "sep=;\n" + text.replace(",", ";"),
    "decimal commas": german,
    "decimal commas and tabs": lambda text: german(text, "\t"),
    "decimal commas and spaces": lambda text: german(text, " "),
    "quoted decimal commas": lambda text: "".join(f'"{line}"\n' for line in german(text, '","').splitlines()),
    "title": lambda text: "Array 2 of 2024, radius 4 cm\n\n" + text,
    "comments": lambda text: "# by hand\n# " + text + "% 3 more to come\n",
    "blank lines": lambda text: text.replace("\n", "\r\n,,\r\n\r\n"),
    "old Mac": lambda text: text.replace("\n", "\r"),
    "trailing delimiter": lambda text: text.replace("\n", ",\n"),
    "typographic minus": lambda text: text.replace("-", "\u2212"),
    "negatives in brackets": lambda text: re.sub(r"-([\d.]+)", r"(\1)", text),
    "trailing minus": lambda text: re.sub(r"-([\d.]+)", r"\1-", text),
    "space after the comma": lambda text: text.replace(",", ", "),
    "pandas index": lambda text: with_column(text, ["", *range(text.count("\n") - 1)]),
    "index from 1": lambda text: with_column(text, ["No.", *range(1, text.count("\n"))]),
    "labels": lambda text: with_column(text, ["name", *(f"el{i}" for i in range(1, text.count("\n")))]),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_positions_however_saved(read, form):
    np.testing.assert_allclose(read("detectors", SAVED_AS[form](CSV)).positions, POSITIONS)


@pytest.mark.parametrize("form", SAVED_AS)
def test_an_eir_however_saved(read, form):
    eir = read("eir", SAVED_AS[form](TIMED)).eir
    assert eir.values.tolist() == EIR
    assert (eir.sampling_rate, eir.time_zero) == pytest.approx((40e6, 2))


@pytest.mark.parametrize(
    "text",
    [
        "Positions in millimetres\n" + ROWS,
        "".join(f"{x} mm,{y}mm,{z / 10} cm\n" for x, y, z in POSITIONS * 1e3),
        "".join(f"{x} mm {y} mm {z} mm\n" for x, y, z in POSITIONS * 1e3),
        "X (µm),Y,Z\n".upper()
        + "".join(f'"{x:,.1f}","{y:,.1f}","{z:,.1f}"\n' for x, y, z in POSITIONS * 1e6),
        "x/um;y/um;z/um\n"
        + "".join(f"{x:,.0f};{y:,.0f};{z:,.0f}\n" for x, y, z in POSITIONS * 1e6).replace(",", " "),
        "x,y,z\nmm,mm,mm\n" + ROWS,
        "z x y channel no\n" + "".join(f"{z} {x} {y} {i}\n" for i, (x, y, z) in enumerate(POSITIONS)),
        "posX_mm,posY_mm,posZ_mm\n" + ROWS,
        "z/mm,x/cm,y/mm\n" + "".join(f"{z},{x / 10},{y}\n" for x, y, z in POSITIONS * 1e3),
        "".join(
            f"{axis} (mm),{','.join(map(str, row))}\n"
            for axis, row in zip("xyz", POSITIONS.T * 1e3, strict=True)
        ),
        "".join(" ".join(f"{v:.6E}" for v in row) + "\n" for row in POSITIONS.T),
        "".join(f"{i + 1} {x} {y} {z}\n" for i, (x, y, z) in enumerate(POSITIONS)),
        "\n".join(",".join(map(str, row)) for row in [range(5), *POSITIONS.T + 1e-12]),
        "\n".join(",".join(map(str, row)) for row in [range(1, 6), *POSITIONS.T]),
        ",0,1,2\n" + "".join(f"{i},{x},{y},{z}\n" for i, (x, y, z) in enumerate(POSITIONS)),
    ],
)
def test_other_layouts_of_positions(read, text):
    np.testing.assert_allclose(read("detectors", text).positions, POSITIONS, atol=1e-11)


def test_two_columns_lie_in_the_plane_z_0(read):
    text = "channel,x,y\n" + "".join(f"{i},{x},{y}\n" for i, (x, y, _) in enumerate(POSITIONS))
    np.testing.assert_array_equal(read("detectors", text).positions, POSITIONS * [1, 1, 0])


def test_normals_beside_positions(read):
    text = "x_mm,y_mm,z_mm,nx,ny,nz\n" + ROWS.replace("\n", ",0,-2,0\n")
    assert read("detectors", text, faces="circle:1mm").faces.normals.tolist() == [[0, -1, 0]] * 5


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(map(str, EIR)),
        german("\n".join(map(str, EIR))),
        "\n".join(f"{v:g}" for v in EIR).replace(".", ","),
        "Hydrophone 7\nvolts\n" + "\n".join(map(str, EIR)),
        ",".join(map(str, EIR)),
        ",".join(f"{v:g}" for v in EIR),
        "".join(f"{i + 1},{v}\n" for i, v in enumerate(EIR)),
    ],
)
def test_an_eir_without_times(read, text):
    eir = read("eir", text).eir
    assert (eir.values.tolist(), eir.sampling_rate, eir.time_zero) == (EIR, 10e6, 0)


@pytest.mark.parametrize("heading", ["t,h(t)", "X,Y", "Second,Volt", "time,CH1", "t (s),h (V/s)", "t,sensor"])
def test_an_eir_under_any_names(read, heading):
    eir = read("eir", heading + "".join(f"\n{i * 25e-9:g},{v * 16:g}" for i, v in enumerate(EIR))).eir
    assert (eir.values / 16).tolist() == EIR and eir.sampling_rate == pytest.approx(40e6)


def test_indexed_counts_are_not_decimal_commas(read):
    assert read("eir", "0,90\n1,45\n2,7\n3,1\n").eir.values.tolist() == [90, 45, 7, 1]


@pytest.mark.parametrize(
    ("keyword", "text", "cause"),
    [
        ("detectors", ROWS, "probably mm"),
        ("detectors", CSV.replace("5.5", ""), "line 3"),
        ("detectors", CSV.replace("1.5,", "1.5x,"), "line 2"),
        ("detectors", CSV.replace(",30", ""), "line 6"),
        ("detectors", CSV.replace("17.5", "NaN"), "line 4"),
        ("detectors", german(CSV).replace("17,5", "1.750"), "decimal mark"),
        ("detectors", CSV.replace("17.5", "1.75 cm"), "differ in the unit"),
        ("detectors", "x,y,z\n" + ROWS.replace("\n", " ell\n"), "column 3"),
        ("detectors", "x,y,z\n" + "0.01,0.02,\n" * 5, "column 3"),
        ("detectors", CSV.replace("1.5,", "#DIV/0!,"), "line 2"),
        ("eir", TIMED.replace("-0.050", ""), "line 2"),
        ("eir", "volts\nn/a\n1\n0.5\n0\n0\n", "line 2"),
        ("eir", "time\n0\n0.025\n0.05\n0.075\n", "amplitudes are missing"),
        ("detectors", CSV + "1,2,3\n", "6 detector positions"),
        ("detectors", "r,theta,z\n" + ROWS, "polar"),
        ("detectors", "ring two, lists z y x in mm\n" + ROWS.replace(",", " "), "names z, y, x"),
        ("detectors", "x,y,z\n", "no table of numbers"),
        ("eir", TIMED.replace(" (µs)", ""), "probably us"),
        ("eir", TIMED.replace("0.025,0.25\n", ""), "equal steps"),
        ("eir", TIMED.replace("time (µs)", "f (MHz)"), "frequency response"),
        ("eir", "1\n#N/A\n0.5\n0\n", "line 2"),
        ("eir", "0\n0\n0\n0\n", "all zero"),
    ],
)
def test_a_doubtful_table_is_refused(read, keyword, text, cause):
    with pytest.raises(oat.InputError, match=cause):
        read(keyword, text)
