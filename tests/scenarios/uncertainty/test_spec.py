import re
from pathlib import Path

import pytest
import yaml
from pydantic import ValidationError

from scenarios.uncertainty import UncertaintySpec
from scenarios.uncertainty.outages import OutagesSpec

THREE = "load: {sd: 0.1}, sun: {sd: 0.1}, wind: {sd: 0.1}"
SPECS = {"uncertainty": UncertaintySpec, "outages": OutagesSpec}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("load: {}", "load needs sd"),
        ("load: {sd: 5}", "less than or equal to 1"),
        ("load: {sd: 0.1, distribution: beta}", "'normal'"),
        ("load: {sd: 0.1, correlation_time: 0h}", "greater than 0"),
        ("method: product", "needs a driver with scenarios"),
        ("sun: {scenarios: [{probability: 1, factor: 1}]}", "only used with method: product"),
        ("method: product, sun: {scenarios: [{probability: 0.9, factor: 1}]}", "add up to 0.9"),
        (THREE + ", rank_correlation: {sun: {sun: 0.5}}", "with itself"),
        (THREE + ", rank_correlation: {sun: {temp: 0.5}}", "needs an error for temp"),
        (THREE + ", rank_correlation: {sun: {wind: 0.5}, wind: {sun: 0.4}}", "differs"),
        (
            THREE + ", rank_correlation: {sun: {wind: 0.9, load: 0.9}, wind: {load: -0.9}}",
            "positive definite",
        ),
        (
            "sun: {sd: 0.1, correlation_time: 5min}, wind: {sd: 0.1}, rank_correlation: {sun: {wind: 0.5}}",
            "different correlation times",
        ),
    ],
)
def test_bad_uncertainty_is_refused(text, message):
    with pytest.raises(ValidationError, match=message):
        UncertaintySpec.model_validate(yaml.safe_load(f"{{{text}}}"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rate_per_day": -1}, "0 or more"),
        ({"mean_duration": "0h"}, "greater than 0"),
        ({"distribution": "lognormal"}, "needs sd_duration"),
        ({"sd_duration": "1h"}, "only used with"),
        ({"storm": {"wind_m_s": 20, "full_wind_m_s": 10, "rate_per_day": 1}}, "at least wind_m_s"),
    ],
)
def test_bad_outages_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        OutagesSpec.model_validate({"random": {"rate_per_day": 1, "mean_duration": "1h"} | keys})


@pytest.mark.filterwarnings("error")
def test_the_manuals_examples_load_and_survive_being_written_out():
    manual = (Path(__file__).parents[3] / "docs/3-reference/uncertainty.md").read_text(encoding="utf-8")
    examples = re.findall(r"```yaml\n(.*?)```", manual, re.DOTALL)
    assert examples
    for example in examples:
        ((key, value),) = yaml.safe_load(example).items()
        spec = SPECS[key].model_validate(value)
        assert SPECS[key].model_validate(spec.model_dump(mode="json")) == spec
