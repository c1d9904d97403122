"""Fields: the inner product of a mesh, and modes with their dimensions and coordinates."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import koopspec as ks
from koopspec._cli import main

STEPS, THETAS = 400, np.array([0.11, 0.23])
MODES = np.array([[[3, 2j, 0], [0, 0, 0]], [[0, 0, 0], [1, -1, 1j]]])


def field():
    waves = np.tensordot(np.exp(2j * np.pi * np.outer(np.arange(STEPS), THETAS)), MODES, 1).real
    return 5 + waves + 0.1 * np.random.default_rng(0).standard_normal(waves.shape)


def test_weights_are_the_same_as_scaling_each_channel_but_for_the_modes():
    weights = np.array([[0.5], [20.0]])
    spec, scaled = ks.analyze(field(), weights=weights), ks.analyze(field() * np.sqrt(weights))
    assert_allclose(spec.atoms.frequency, THETAS[::-1], atol=1e-4)
    assert_allclose(spec.atoms.weight, [30, 3.25], rtol=0.02)
    assert_allclose(spec.atoms.mode, MODES[::-1].reshape(2, 6), atol=0.05)
    for figure in (
        lambda s: s.atoms.weight,
        lambda s: s.atoms.weight_std,
        lambda s: s.density(0.4),
    ):
        assert_allclose(figure(spec), figure(scaled), rtol=1e-3)
    assert_allclose(
        [spec.variance, spec.atomic_fraction], [scaled.variance, scaled.atomic_fraction], rtol=1e-5
    )


def test_a_channel_of_weight_zero_is_left_out():
    spec = ks.analyze(field(), weights=[[1], [0]])
    assert_allclose(spec.atoms.frequency, THETAS[:1], atol=1e-4)


@pytest.mark.parametrize(
    ("weights", "words"),
    [
        ([1, 2], r"shape \(2,\).*\(2, 3\)"),
        ([1, -1, 1], "holds -1"),
        (0, "only zeros"),
        (np.nan, "weights"),
    ],
)
def test_bad_weights_are_refused(weights, words):
    with pytest.raises(ValueError, match=words):
        ks.analyze(field(), weights=weights)


def test_an_accumulator_takes_no_weights():
    acc = ks.MomentAccumulator(20, 6)
    acc.update(field().reshape(STEPS, 6))
    with pytest.raises(ValueError, match="square root"):
        ks.analyze(acc, weights=np.ones(6))


def test_modes_come_back_with_their_coordinates_and_go_to_netcdf(tmp_path):
    xr = pytest.importorskip("xarray")
    time = np.datetime64("2020-01-01T00") + np.arange(STEPS) * np.timedelta64(1, "h")
    coordinates = {"lat": [60.0, 0.0], "time": time, "lon": [5, 6, 7], "depth": 10}
    array = xr.DataArray(
        field().swapaxes(0, 1), coordinates, ("lat", "time", "lon"), attrs={"units": "K"}
    )
    weights = np.cos(np.radians(array.lat)).sortby("lat")
    spec = ks.analyze(array, weights=weights)
    assert_allclose(spec.atoms.weight, [3.25, 1.5], rtol=0.02)
    spec.to_xarray().to_netcdf(tmp_path / "modes.nc", engine="h5netcdf")
    with xr.open_dataset(tmp_path / "modes.nc", engine="h5netcdf") as modes:
        assert modes.mode_real.dims == ("atom", "lat", "lon")
        assert_allclose(modes.mode_real + 1j * modes.mode_imag, MODES, atol=0.05)
        assert_allclose(modes["mean"], 5, atol=0.05)
        assert_array_equal(modes.lon, [5, 6, 7])
        assert (modes.depth, modes.mode_imag.units, modes.frequency.units) == (10, "K", "cycles/h")
    with pytest.raises(ValueError, match="'lat' of weights differs"):
        ks.analyze(array, weights=weights.assign_coords(lat=[1, 2]))


@pytest.mark.parametrize(("index", "dims"), [(np.s_[:, 0, 0], ()), (np.s_[:, 0], ("channel",))])
def test_a_plain_array_gets_plain_dimensions(index, dims):
    pytest.importorskip("xarray")
    spec = ks.analyze(field()[index])
    modes = spec.to_xarray()
    assert modes.mode_real.dims == ("atom", *dims)
    assert_array_equal(modes.mode_imag.values.ravel(), spec.atoms.mode.imag.ravel())


def test_the_command_takes_weights(tmp_path, capsys):
    np.save(tmp_path / "field.npy", field())
    np.savetxt(tmp_path / "weights.txt", [1, 1, 1, 10, 10, 10])
    command = [
        "analyze",
        str(tmp_path / "field.npy"),
        "--json",
        "--weights",
        str(tmp_path / "weights.txt"),
    ]
    assert main([*command, "--joint"]) == 0
    atoms = json.loads(capsys.readouterr().out)["atoms"]
    assert_allclose([atom["weight"] for atom in atoms], [15, 6.5], rtol=0.02)
    assert main(command) != 0
    assert "--joint" in capsys.readouterr().err
