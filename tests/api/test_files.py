import random
from dataclasses import replace

import pytest
from support import EXAMPLES, example

from semimarkov import InputError, evaluate, load_claims, load_model

TEXT = (EXAMPLES / "two-cells-in-series.toml").read_text(encoding="utf-8") + "\n# ячейки\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1251"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_files_as_people_save_them(tmp_path, encoding, newline):
    (path := tmp_path / "m.toml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert load_model(path) == replace(example("two-cells-in-series"))


def test_a_stray_byte_in_a_comment_does_not_change_the_encoding(tmp_path):
    (path := tmp_path / "m.toml").write_bytes((EXAMPLES / "two-units-own-reserves.toml").read_bytes() + b"# \xe9")
    assert load_model(path) == example("two-units-own-reserves")


def test_other_alphabets_and_what_a_word_processor_does(tmp_path):
    (path := tmp_path / "m.toml").write_text(
        "[parameters]\nμ\u00a0= −1\n[variables]\nузел = { работает = '1', отказ = '0' }\n"
        "[clocks.α]\nlaw = “LOGNORMAL(Mu=μ − 1, sigma=2)”\nwhen = «узел == работает»\nthen = 'узел = отказ'\n"
        "[clocks.β]\nlaw = 'deterministic(3)'\nwhen = 'узел ≠ работает'\nthen = 'узел = работает'\n"
        "[system]\nup = 'узел == работает'\n",
        encoding="utf-8",
    )
    assert float(evaluate(path)["availability"]) == 0.25


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (load_model, "format = 2", "format: format 2 is newer"),
        (load_model, "[clocks.a]\nlaww = 'x'", "clocks.a.laww: unknown key 'laww'; did you mean 'law'"),
        (load_model, "[clocks.a]\nthen = [{ do = '' }]", r"clocks.a.then\[1\].probability: is missing"),
        (load_model, "[units]\nname = 'a'", "units: expected one or more"),
        (load_model, "[parameters]\nh = nan\n[clocks.a]", "parameters.h: expected a finite number"),
        (load_model, "[parameters]\nh = 0,5", "line 2.*'h = 0,5'; decimals are written with a point"),
        (load_model, "[clocks.a]\nlaw = Exponential(rate=1)", "line 2.*go in quotes"),
        (load_model, "[clocks.a]\nlaw = 'Hypoexponential(1,5, 2,5)'", "clocks.a.law: '1,5' may hold a decimal comma"),
        (
            load_model,
            "[parameters]\nh = '9**9**9**9'\n[clocks.a]",
            "parameters.h: the result would have more than 4000 digits",
        ),
        pytest.param(load_model, "#" * 4_000_001, "is larger than 4000000 bytes", id="large"),
        (load_model, "name = ", "is not valid TOML"),
        (load_model, "a = " + "[" * 5000, "nested too deeply"),
        (load_model, "", "clocks: a model needs at least one clock"),
        (load_claims, "", "claim: expected one or more"),
        (load_claims, "[[claim]]\nformula = '1 = 1'", r"claim\[1\].formula: .*a comparison is written =="),
        (load_claims, "[[claim]]\nformula = '1 == 1'\ngeneral = 'yes'", r"claim\[1\].general: expected true or false"),
    ],
)
def test_errors_name_the_file_the_key_and_the_cause(tmp_path, reader, text, message):
    (path := tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=f"bad.toml: .*{message}"):
        reader(path)


def test_damaged_files_are_read_or_refused_but_never_crash(tmp_path):
    rng, path, refused = random.Random(0), tmp_path / "m.toml", 0
    junk = ["", "[]", "{}", "-1", "1.5", "true", "'x'", "''", "[1]", "[{}]", "{ a = 1 }", "2020-01-01", "'1/0'", "inf"]
    files = sorted(EXAMPLES.glob("*.toml"))
    for _ in range(600):
        source = rng.choice(files)
        lines = source.read_text(encoding="utf-8").splitlines()
        line = lines[index := rng.randrange(len(lines))]
        cut = rng.randrange(len(line) + 1)
        lines[index] = rng.choice([f"{line.partition('=')[0]}= {rng.choice(junk)}", line[:cut] + line[cut + 2 :], ""])
        path.write_text("\n".join(lines), encoding="utf-8")
        try:
            (load_claims if "claims" in source.name else load_model)(path)
        except InputError as error:
            assert str(error).startswith(str(path))
            refused += 1
    assert 200 < refused < 600
