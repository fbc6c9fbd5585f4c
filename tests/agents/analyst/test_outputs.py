"""`rank` replaces its own files, and nobody's work."""

import shutil

import openpyxl
import pytest
from openpyxl.styles import Font

from tests.sheets import put
from tests.truth import FIXTURES

POOL = FIXTURES / "pool-v1.json"
EDITS = {
    "a column": lambda text: text.replace("firm\n", "firm,answer\n"),
    "a remark": lambda text: text.replace("a yes", "(rang) a yes", 1),
    "a mark": lambda text: text.replace(",yes\n", ",done\n", 1),
    "a blank cell": lambda text: text.replace(",,\n", ",,called\n", 1),
    "a row": lambda text: text + "ring Ann\n",
    "a score": lambda text: text.replace(",-1,", ",7,", 1).replace(",0,", ",7,", 1),
    "another file": lambda text: "shopping\n",
}


@pytest.mark.parametrize("name", ["list.csv", "list.tsv", "list.xlsx", "list.csv.gz"])
def test_a_rerun_replaces_empty_and_untouched_files(command, six_file, tmp_path, name):
    out, report = put(tmp_path / name, ""), put(tmp_path / "r.html", "\n")
    for pool in (POOL, six_file):
        assert command("agents", "rank", pool, "--out", out, "--report", report)[0] == 0
    assert "six.csv" in report.read_text()
    assert command("agents", "rank", POOL, "--out", put(tmp_path / f"copy-{name}", out.read_bytes()))[0] == 0


@pytest.mark.parametrize(
    "flag, name", [("--out", "list-v1.csv"), ("--out", "list-v1.xlsx"), ("--report", "report-v1.html")]
)
def test_the_first_releases_files_are_known_as_ours(command, six_file, tmp_path, flag, name):
    assert command("agents", "rank", six_file, flag, shutil.copyfile(FIXTURES / name, tmp_path / name))[0] == 0


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("saved_as", ["list.csv", "copy.csv"])
def test_an_edited_list_needs_overwrite(command, tmp_path, edit, saved_as):
    command("agents", "rank", POOL, "--out", tmp_path / "list.csv")
    out = put(tmp_path / saved_as, edited := EDITS[edit]((tmp_path / "list.csv").read_text()))
    status, _, err = command("agents", "rank", POOL, "--out", out, "--report", tmp_path / "r.html")
    assert (status, out.read_text(), (tmp_path / "r.html").exists()) == (2, edited, False) and "--overwrite" in err
    assert command("agents", "rank", POOL, "--out", out, "--overwrite")[0] == 0 and out.read_text() != edited


def test_marks_in_a_workbook_and_words_in_a_report_are_work(command, tmp_path):
    command("agents", "rank", POOL, "--out", tmp_path / "l.xlsx", "--report", report := tmp_path / "r.html")
    for name, change in {
        "bold": lambda b: setattr(b.active["A2"], "font", Font(b=True)),
        "tab": lambda b: b.create_sheet(),
    }.items():
        change(book := openpyxl.load_workbook(tmp_path / "l.xlsx"))
        book.save(tmp_path / f"{name}.xlsx")
        assert command("agents", "rank", POOL, "--out", tmp_path / f"{name}.xlsx")[0] == 2
    put(report, report.read_text().replace("The calls", "Agreed calls"))
    assert command("agents", "rank", POOL, "--report", report)[0] == 2


@pytest.mark.parametrize("flag, name, listed", [("--out", "l.ods", ".xlsx"), ("--report", "r.docx", ".html")])
def test_a_suffix_must_be_true(command, tmp_path, flag, name, listed):
    status, _, err = command("agents", "rank", POOL, flag, tmp_path / name)
    assert (status, list(tmp_path.iterdir())) == (2, []) and listed in err


def test_no_input_is_replaced_even_with_overwrite(command, tmp_path):
    answers = put(tmp_path / "a.csv", "donor,recipient,answer\n")
    assert command("agents", "rank", POOL, "--answers", answers, "--out", answers, "--overwrite")[0] == 2
    ndds = put(tmp_path / "p.ndds", "0 0\n")
    assert command("kxgym", "generate", "saidman", "--out", tmp_path / "p.input")[0] == 2
    assert ndds.read_text() == "0 0\n"


def test_the_flags_of_mcelfresh_et_al(command, tmp_path):
    # Three edges of 4 outweigh two of 5, unless each is taken to fail half the time.
    pool = put(tmp_path / "p.csv", "donor,recipient,weight\na,b,5\nb,a,5\nb,c,4\nc,a,4\n")
    words = ("agents", "rank", "--kpd-csv", pool, "--num-leaf-samples", 9, "--max-level-for-pruning", 0, "--json")
    _, found, err = command(*words)
    assert found["baseline"] == 13 / 8 and err.count("is not needed") == 2
    assert command(*words, "--edge-success-prob", 0.5)[1]["baseline"] == 10 / 4
