import dataclasses
import io
import json
import os
import zipfile
from collections.abc import Mapping

import numpy as np
import pytest
import sympy

import bifkit as bk
from bifkit.errors import BifkitWarning, InputError
from bifkit.results.cosymmetry import Defect
from bifkit.storage.atomic import replacing


def assert_same(loaded, original):
    if isinstance(original, np.ndarray):
        np.testing.assert_array_equal(loaded, original, strict=True)
    elif dataclasses.is_dataclass(original):
        assert type(loaded) is type(original)
        for field in dataclasses.fields(original):
            assert_same(getattr(loaded, field.name), getattr(original, field.name))
    elif isinstance(original, Mapping):
        assert list(loaded) == list(original)
        assert_same(tuple(loaded.values()), tuple(original.values()))
    elif isinstance(original, tuple | list):
        for pair in zip(loaded, original, strict=True):
            assert_same(*pair)
    else:
        assert loaded == original or (loaded != loaded and original != original)


@pytest.fixture
def saved(bautin, tmp_path):
    bautin.save(tmp_path / "bautin.bifkit")
    return tmp_path / "bautin.bifkit"


def rewrite(path, change, members=()):
    with zipfile.ZipFile(path) as archive:
        contents = {name: archive.read(name) for name in archive.namelist()}
    index = json.loads(contents["result.json"])
    change(index)
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in (contents | {"result.json": json.dumps(index)} | dict(members)).items():
            archive.writestr(name, data)


def test_a_diagram_opens_whole(bautin, saved):
    loaded = bk.load_result(saved)
    assert_same(loaded, bautin)
    assert loaded["H1"] is loaded.branches[0]["H1"]
    assert list(loaded.graph.edges(data=True)) == list(bautin.graph.edges(data=True))
    assert not loaded.branches[0]["x"].flags.writeable


@pytest.mark.parametrize(
    "compute",
    [
        lambda: bk.find_equilibria(bk.load("lorenz")),
        lambda: bk.simulate(bk.load("omnivory").with_space(points=8), 1),
        lambda: bk.find_attractor(bk.load("van_der_pol")),
        lambda: bk.trace_family(bk.load("intraguild"), perturb={"b1": 0.5}),
        lambda: bk.analyse_dispersion(bk.load("omnivory"), {"chi_R": (-0.3, 6)}),
    ],
    ids=["equilibria", "trajectory", "attractor", "family", "dispersion"],
)
def test_every_kind_of_result_opens_whole(compute, tmp_path):
    result = compute()
    result.save(tmp_path / "result.bifkit")
    assert_same(bk.load_result(tmp_path / "result.bifkit"), result)


def test_a_regime_map_opens_whole(two_regimes, tmp_path):
    two_regimes.save(tmp_path / "map.bifkit")
    assert_same(bk.load_result(tmp_path / "map.bifkit"), two_regimes)


def test_formulas_open_whole(bautin, tmp_path):
    x, gamma = sympy.symbols("x gamma")
    u = sympy.Function("u")(x)
    integral = sympy.Integral(gamma * sympy.sin(x) * u.diff(x, 2) / (3 * u), (x, 0, 1))
    defect = Defect(model=bautin.model, expression=integral)
    defect.save(tmp_path / "defect.bifkit")
    assert_same(bk.load_result(tmp_path / "defect.bifkit"), defect)


def test_settings_keep_their_values_and_only_the_names_of_functions(bautin, tmp_path):
    settings = {"reach": np.inf, "shift": 1j, "kinds": frozenset("ab"), "stop": assert_same}
    dataclasses.replace(bautin, settings=settings).save(tmp_path / "a.bifkit")
    assert bk.load_result(tmp_path / "a.bifkit").settings == settings | {"stop": "<function assert_same>"}


def test_continuation_resumes_from_a_saved_cycle(saved):
    loaded = bk.load_result(saved)
    start = loaded.branches_of("cycle")[0].point(-1)
    branch = bk.trace_cycles(loaded.model, {"mu": (0.5, 12)}, start=start)
    assert branch.maximum["x"].max() == pytest.approx(2, abs=1e-4)  # 2^4 - 2^2 = 12


def test_a_field_added_since_the_file_was_saved_takes_its_default(saved):
    rewrite(saved, lambda index: index["objects"][-1]["fields"].pop("notes"))
    assert bk.load_result(saved).notes == ()


def test_a_field_from_a_later_version_is_left_out_with_a_warning(saved):
    rewrite(saved, lambda index: index["objects"][-1]["fields"].update(novelty=1))
    with pytest.warns(BifkitWarning, match="Diagram.novelty"):
        assert len(bk.load_result(saved).points) == 2


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda index: index.update(version=2), "format 2 by a newer bifkit"),
        (lambda index: index.update(format="other"), "not a saved bifkit result"),
        (lambda index: index["objects"][-1].update(type="Path"), "does not know"),
        (lambda index: index["objects"][-1]["fields"].pop("branches"), "damaged"),
    ],
)
def test_a_newer_or_altered_file_is_refused(saved, change, words):
    rewrite(saved, change)
    with pytest.raises(InputError, match=f"bautin.bifkit: .*{words}"):
        bk.load_result(saved)


def test_a_pickled_array_is_never_opened(saved):
    pickled = io.BytesIO()
    np.save(pickled, np.array([{}], dtype=object))
    rewrite(saved, lambda index: None, {"float64.npy": pickled.getvalue()})
    with pytest.raises(InputError, match="damaged"):
        bk.load_result(saved)


def test_a_truncated_corrupt_foreign_or_missing_file_is_refused(saved):
    whole = saved.read_bytes()
    middle = len(whole) // 2
    spoilt = {whole[:size]: "truncated" for size in (2, 100, middle, len(whole) - 1)}
    spoilt |= {
        whole[:middle] + bytes(8) + whole[middle + 8 :]: "damaged",
        b"": "empty",
        b"x,y": "not a saved",
    }
    for data, words in spoilt.items():
        saved.write_bytes(data)
        with pytest.raises(InputError, match=words):
            bk.load_result(saved)
    with pytest.raises(InputError, match="no such file"):
        bk.load_result(saved.with_name("other.bifkit"))


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(saved):
    before = saved.read_bytes()
    with pytest.raises(KeyboardInterrupt), replacing(saved) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert saved.read_bytes() == before
    assert os.listdir(saved.parent) == [saved.name]


@pytest.mark.skipif(os.name != "posix", reason="needs links and permission bits")
def test_a_write_goes_through_a_link_and_keeps_permissions(saved):
    link = saved.with_name("latest.bifkit")
    link.symlink_to(saved)
    saved.chmod(0o600)
    with replacing(link) as file:
        file.write(b"new")
    assert link.is_symlink() and saved.read_bytes() == b"new"
    assert saved.stat().st_mode & 0o777 == 0o600
