"""Every way to a receiver agrees with the one declaration of its options."""

import inspect
import pydoc

import numpy as np
import pytest
import yaml
from gnuradio import mud
from gnuradio.mud import study
from gnuradio.mud._arrays.options import DECODING, DETECTION, OPTIONS
from support import ROOT
from surface import arguments

BLOCKS = [
    "detector",
    "mmse_feedforward",
    "spa_df",
    "iterative_stage",
    "turbo_receiver",
    "viterbi_receiver",
    "receiver",
    "despreader",
]
LINK = mud.Link([[1, 1, -1, 1], [1, -1, 1, 1]], paths=1, pilots=16)
CHIPS = np.random.default_rng(1).normal(size=(16 + LINK.block_size) * 4).astype(np.complex64)


def declared(name):
    return OPTIONS.get("detector" if name == "decisions" else name)


@pytest.mark.parametrize("name", BLOCKS)
def test_grc_offers_each_option_of_a_block_with_its_declared_default(name):
    block = yaml.safe_load((ROOT / f"grc/mud_{name}.block.yml").read_text())
    offered = {p["id"]: p for p in block["parameters"] if declared(p["id"])}
    taken = {word.split(" ")[-1].split("=")[0] for word in arguments(getattr(mud, name).__init__)}
    assert set(offered) == set(filter(declared, taken)) != set()
    for key, parameter in offered.items():
        option = declared(key)
        assert yaml.safe_load(str(parameter["default"])) == option.default, key
        assert set(parameter.get("options", []) if option.choices else []) <= set(option.choices)


@pytest.mark.parametrize(
    ("function", "names"),
    [(mud.detect, DETECTION), (mud.decode, DETECTION + DECODING), (mud.detector, DETECTION)],
)
def test_help_shows_each_option_with_its_default_and_meaning(function, names):
    shown = " ".join(pydoc.plain(pydoc.render_doc(function)).replace("|", " ").split())
    parameters = inspect.signature(function.__init__ if function is mud.detector else function)
    for name in names:
        assert parameters.parameters[name].default == OPTIONS[name].default
        assert f"{name}: {OPTIONS[name].help}" in shown


@pytest.mark.parametrize("name", [name for name, option in OPTIONS.items() if option.most])
def test_kernels_and_studies_refuse_a_number_outside_its_declared_limits(name):
    option = OPTIONS[name]
    others = {"knowledge": "nlms", "reduction": "multistage"}
    for value in option.least - 1, option.most + 1:
        wrong = {name: type(option.default)(value)}
        with pytest.raises(ValueError, match=f"{name} is"):
            mud.decode(LINK, CHIPS, **others, **wrong)
        with pytest.raises(ValueError, match=f"{name} is"):
            study.Scenario(**wrong)


@pytest.mark.parametrize(
    "function", [mud.detect, mud.decode, lambda link, _, **o: mud.detector(link, **o)]
)
def test_a_misspelt_or_unhashable_option_is_named(function):
    with pytest.raises(TypeError, match="'stepsize'; did you mean 'step_size'"):
        function(LINK, CHIPS, stepsize=0.2)
    with pytest.raises(ValueError, match="rank is a list"):
        function(LINK, CHIPS, rank=[1])
