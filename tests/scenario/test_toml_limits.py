"""Keys and values that would take minutes to read are refused, and ordinary ones are not."""

import pytest

from dualcell import InputError, load_scenario
from dualcell._scenario.loading import parse_overrides

DOTTED = ".".join("a" * 100_000)
OUTSIZED = {
    "dotted key": (f"{DOTTED} = 1", "line 2: .* nest too deeply"),
    "dotted table": (f"[{DOTTED}]", "nest too deeply"),
    "quoted parts": (".".join(['"a"'] * 50_000) + " = 1", "nest too deeply"),
    "inline key": (f"x = {{ {DOTTED} = 1 }}", "nest too deeply"),
    "dots in quotes": (f'"{DOTTED[:799]}" = 1', "nest too deeply"),
    "lists": ("x = " + "[" * 400 + "]" * 400, "nest too deeply"),
    "tables": ("x = " + "{a=" * 50_000, "nest too deeply"),
    "long key": ("a" * 200_000 + " = 1", "key is too long"),
    "long text": (f'base = """\n{DOTTED} = 1\n"""', "text is too long"),
    "long number": ("users.count = 0x" + "f" * 200_000, "number is too large"),
    "many keys": ("".join(f"k{n}=1\n" for n in range(110_000)), "too many"),
    "open quotes": ('x = "' + '\\"' * 100_000, "not valid TOML"),
}


@pytest.mark.parametrize(("text", "message"), OUTSIZED.values(), ids=OUTSIZED)
def test_an_outsized_file_gets_a_short_refusal(tmp_path, monkeypatch, text, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "big.toml").write_text(f"seed = 1\n{text}\n")
    with pytest.raises(InputError, match=f"^big.toml.*{message}") as refusal:
        load_scenario("big.toml")
    assert len(str(refusal.value)) < 300


@pytest.mark.parametrize(
    "assignment",
    [f"{DOTTED}=1", f"seed={{{DOTTED}=1}}", "seed=" + "[" * 9999, DOTTED, "seed=" + "x" * 99_999],
    ids=range(5),
)
def test_an_outsized_override_gets_a_short_refusal(assignment):
    with pytest.raises(InputError, match=r"^--set") as refusal:
        parse_overrides([assignment])
    assert len(str(refusal.value)) < 300


def test_endless_values_from_python_are_refused():
    loop = {}
    loop["again"] = loop
    for value in (loop, range(10**30)):
        with pytest.raises(InputError, match="the limit is"):
            load_scenario("paper", {"study.sweep.seed": value})


def test_dots_and_brackets_in_comments_text_and_numbers_do_not_count(tmp_path):
    marks, speeds = "[{." * 99, ", ".join(f"{n}.5" for n in range(2000))
    text = f'# {marks}\nmacro.carrier = \'{marks}\'\nsmall.carrier = "\\"{marks}"\n'
    (tmp_path / "fine.toml").write_text(f'{text}study.sweep."mobility.speed_kmh" = [{speeds}]\n')
    assert load_scenario(tmp_path / "fine.toml")._parts.settings.macro.carrier == marks
