"""A file that is not Unicode is read by its likeliest code page, and the page is named."""

import subprocess
import sys

import pytest

from semimarkov import load_claims, load_model
from semimarkov.files.signals import read_emissions, read_signals

CLOCK = '[clocks.c]\nlaw = "Exponential(rate=1)"\n[measures]\nr = "rate(c)"\n'
RUSSIAN = ["Насос", "отказ", "стоп", "Ячейка с резервом времени", "Дублированная система", "ремонт", "Узел 1"]
NAMES = {
    "Windows-1250": ["Čerpací stanice", "Pompa główna", "Szivattyú erőmű", "Záložní čerpadlo", "Układ zasilający"],
    "Windows-1251": [
        *RUSSIAN,
        "НАСОС",
        "Відмова вузла",
        "Помпена станция",
        "ч",
        "Т1",
        "Tср",
        "alpha и beta",
        "№ 3, ёж",
    ],
    "Windows-1252": [
        *("Café", "Größe", "Kühlpumpe für Öl", "Réparation", "pompe à eau", "Estación de bombeo", "Manutenção"),
        *("Système à deux unités", "Åsa’s pump – 20 °C", "2 × h", "5 µs", "Ærø", "Müller"),
    ],
    "Windows-1253": ["Αντλία", "Σύστημα με εφεδρεία", "βλάβη", "επισκευή"],
    "Windows-1254": ["Pompa arızası ve bakımı"],
    "GB18030": ["冷储备可修系统"],
    "CP932": ["ポンプの故障と修理"],
    "CP949": ["펌프 고장 수리"],
    "KOI8-R": RUSSIAN,
    "CP866": RUSSIAN,
}


@pytest.mark.parametrize(("page", "name"), [(page, name) for page in NAMES for name in NAMES[page]])
def test_a_model_with_a_few_letters(page, name, tmp_path, caplog):
    (path := tmp_path / "m.toml").write_bytes(f'name = "{name}"\n{CLOCK}'.encode(page))
    assert load_model(path).name == name
    assert caplog.messages == [f"{path}: is not Unicode, and is read as {page}; if that is wrong, save it as UTF-8"]


def test_claims_signals_and_emissions(tmp_path, caplog):
    def saved(text, page):
        (path := tmp_path / page).write_bytes(text.encode(page))
        return path

    assert load_claims(saved('[[claim]]\nname = "Verfügbarkeit"\nformula = "1 == 1"', "cp1252"))[0].name[4] == "ü"
    assert read_signals(saved("сигнал\nнорма\nотказ\n", "koi8-r"), None, ["норма", "отказ"]) == ["норма", "отказ"]
    assert read_emissions(saved("stav;běží;porucha\n1;1;0\n", "cp1250")) == {"1": {"běží": "1", "porucha": "0"}}
    assert [record.args[1] for record in caplog.records] == ["Windows-1252", "KOI8-R", "Windows-1250"]


@pytest.mark.parametrize(("page", "signals"), [("cp1253", ["λ", "μ"]), ("cp1251", ["л", "м"]), ("koi8-r", ["К", "Л"])])
def test_the_models_own_signals_decide_between_pages(page, signals, tmp_path):
    (path := tmp_path / "s.txt").write_bytes(" ".join(signals).encode(page))
    assert read_signals(path, None, signals) == signals


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32-le", "utf-32-be"])
def test_unicode_is_read_without_a_word(encoding, tmp_path, caplog):
    (path := tmp_path / "m.toml").write_bytes(f'name = "Größe 中 \ufffd"\n{CLOCK}'.encode(encoding))
    assert (load_model(path).name, caplog.messages) == ("Größe 中 \ufffd", [])


def test_a_stray_byte_in_utf8_is_named(tmp_path, caplog):
    (path := tmp_path / "m.toml").write_bytes('name = "Größe"\n# '.encode() + b"\xe9\n" + CLOCK.encode())
    assert load_model(path).name == "Größe"
    assert "line 2 has a byte that is not UTF-8" in caplog.text


def test_the_page_is_named_on_standard_error(run, tmp_path):
    (path := tmp_path / "m.toml").write_bytes(f'name = "Größe"\n{CLOCK}'.encode("cp1252"))
    notice = f"{path}: is not Unicode, and is read as Windows-1252; if that is wrong, save it as UTF-8\n"
    code, out, err = run("derive", path)
    assert (code, out[:5], err) == (0, "Größe", "semimarkov: " + notice)
    script = "import sys, semimarkov; semimarkov.load_model(sys.argv[1])"
    assert subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True).stderr == notice
