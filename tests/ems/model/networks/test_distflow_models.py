"""`lossless`, `quadratic` and `piecewise` against sums on paper and against pandapower."""

import numpy as np
import pandapower as pp
import pytest
from building import run
from small_feeders import ISLAND, MODELS, battery, chain, engine, figures, on_feeder

import gridloop
from scenarios.errors import InputError

LOAD = {"load": {"kind": "load", "bus": 1, "p_kw": 400, "q_kvar": 300}}


def test_one_line_on_paper():
    """V² = 1 − 2 (2 × 400 + 1 × 300) / 10⁵ = 0.978, and the loss is 2 × 500² / 10⁵ / V² kW.

    `piecewise` then takes the V² of that plan, which the loss has lowered.
    """
    result = gridloop.validate(on_feeder(chain(), LOAD, (0.1,)))
    planned = result.validation.set_index("model").planned_loss_kwh
    updated = 0.978 - 5 * 500**2 / 1e10 / 0.978
    np.testing.assert_allclose(planned[["lossless", "quadratic", "piecewise"]], [0, 5 / 0.978, 5 / updated])
    far = result.plan_buses.query("bus == 1").set_index("model").planned_vm_pu
    assert far["lossless"] == pytest.approx(0.978**0.5)
    assert far["piecewise"] == pytest.approx((0.978 - 5 * 500**2 / 1e10 / updated) ** 0.5)


@pytest.mark.parametrize(("model", "squared"), [("piecewise", 0.996 - 1e-5 / 0.984), ("quadratic", 0.984)])
def test_a_secant_on_paper(model, squared):
    """100 kW flow, on the first of two segments of 200 kW: 100 × 200 in place of 100².

    V² is 0.984 at the forecast's 400 kW. `piecewise` updates it to that of the 100 kW which are served.
    """
    devices = {"load": {"kind": "load", "bus": 1, "p_kw": 400}}
    case = on_feeder(
        chain(), devices, (0.1,), ems={"segments": 2}, grid={"import_max_kw": 100 + 0.4 / squared}
    )
    assert figures(case, model).planned_loss_kwh[model] == pytest.approx(2 * 100 * 200 / 1e5 / squared)


def test_more_segments_come_closer():
    case = on_feeder("ieee15", {"store": battery(13, 300, reactive_kvar=100)})
    errors = gridloop.validate(case, models="piecewise", segments="1,3,30").validation
    assert errors.segments.tolist() == [1, 3, 30]
    assert errors.loss_error_pct.is_monotonic_decreasing
    assert errors.loss_error_pct.iloc[-1] < 2


def test_only_piecewise_invents_losses_at_negative_prices():
    rows = figures(on_feeder(chain(3), {**LOAD, "store": battery(2, 300)}, (-0.1, -0.1)))
    assert rows.invented_loss_kwh["piecewise"] > 0.1 * rows.ac_loss_kwh["piecewise"]
    assert rows.invented_loss_kwh.drop("piecewise").max() < 1e-4
    assert rows.binaries["quadratic"] >= 2 * 2 * 4


@pytest.mark.parametrize("seed", range(4))
def test_random_trees_with_taps_and_shunts_from_either_slack(seed):
    rng, net = np.random.default_rng(seed), pp.create_empty_network()
    pp.create_buses(net, 7, [20.0] + [10.0] * 6)
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    pp.create_transformer_from_parameters(net, 0, 1, 5, 20 * rng.uniform(0.95, 1.05), 10, 0.8, 6, 2, 0.3, 150)
    for bus in range(2, 7):
        ends = rng.permutation([rng.integers(1, bus), bus])
        pp.create_line_from_parameters(net, *ends, rng.uniform(1, 3), 0.3, 0.2, 300, 1)
        pp.create_load(net, bus, rng.uniform(0.1, 0.3), rng.uniform(0, 0.1))
    pp.create_shunt(net, 4, -0.1)
    devices = {"engine": engine(6, 2000, 0.5, grid_forming=True)}
    case = on_feeder(net, devices, (0.1,), ems={"segments": 40}, outages=ISLAND if seed % 2 else {})
    rows = figures(case, "adaptive", "lossless", "piecewise")
    assert rows.loss_error_pct.drop("lossless").max() < 0.5
    assert rows.max_voltage_error_pu.drop("lossless").max() < 5e-5
    assert rows.max_voltage_error_pu["lossless"] < 1e-3


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("limit", ["rating", "low", "high"])
def test_limits_bind(model, limit):
    far = {"load": {"kind": "load", "bus": 2, "p_kw": 600, "q_kvar": 100}}
    far["engine"] = engine(2, 2000, 0.01 if limit == "high" else 0.5, q_max_kvar=0)
    net = chain(3, max_i_ka=0.02 if limit == "rating" else 99)
    band = {"v_min_pu": 0.985 if limit == "low" else 0.9, "v_max_pu": 1.02}
    case = on_feeder(net, far, (0.1,), band, {"network": model, "segments": 40})
    result = run(case)
    if limit == "rating":
        assert result.lines.loading_pct.max() == pytest.approx(100, abs=0.1 if model == "adaptive" else 3)
    else:
        assert result.buses.vm_pu.iloc[-1] == pytest.approx(0.985 if limit == "low" else 1.02, abs=3e-4)


@pytest.mark.parametrize("model", MODELS[1:])
def test_closed_loop_through_an_island(model):
    devices = {**LOAD, "store": battery(2, 800, reactive_kvar=600, grid_forming=True, soc_initial=0.9)}
    outages = {"events": [{"start": "2024-01-15 00:00", "duration": "1h"}]}
    result = run(on_feeder(chain(3), devices, (0.1, 0.1, 0.1), ems={"network": model}, outages=outages))
    assert result.system.islanded.tolist() == [1, 0, 0]
    assert result.summary["unserved_kwh"] < 400


def test_lossless_leaves_reactive_power_alone_until_a_limit_needs_it():
    devices = {**LOAD, "store": battery(1, 1e-3, reactive_kvar=500)}
    for v_min_pu, q_kvar in ((0.9, 300), (0.982**0.5, 100)):
        case = on_feeder(chain(), devices, (0.1,), {"v_min_pu": v_min_pu})
        assert gridloop.validate(case, models="lossless").plan_buses.q_kvar[1] == pytest.approx(
            q_kvar, abs=0.01
        )


@pytest.mark.parametrize("study", ["run", "schedule"])
@pytest.mark.parametrize("model", MODELS[1:])
def test_a_meshed_feeder_is_refused(model, study):
    net = chain(3)
    pp.create_line_from_parameters(net, 0, 2, 1, 2, 1, 0, 1)
    with pytest.raises(InputError, match=f"is {model}, which needs a radial feeder.*1 loop"):
        getattr(gridloop, study)(on_feeder(net, LOAD, ems={"network": model}))


def test_an_absurd_size_is_refused():
    case = on_feeder("ieee33", {}, (0.1,) * 48, ems={"network": "quadratic", "segments": 200})
    with pytest.raises(InputError, match="307,200 segments"):
        gridloop.schedule(case)
