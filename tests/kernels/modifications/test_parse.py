import subprocess
import sys
import tomllib

import numpy as np
import pytest

import quadgeo as qg
from quadgeo._kernels.modifications.parse import parse_modification


@pytest.mark.parametrize(
    ("given", "want"),
    [
        ("None", None),
        ("meissl", qg.Meissl()),
        (
            "wong-gore:90,from-degree=20,taper_from=70,taper=Cosine + meissl,derivatives=2",
            qg.WongGore(90, from_degree=20, taper_from=70, taper="cosine") + qg.Meissl(derivatives=2),
        ),
        (" Wong_Gore: 120 ", qg.WongGore(120)),
        ("Heck-Grüninger:80,crossing", qg.HeckGruninger(80, crossing=True)),
        ("featherstone:80, crossing=false", qg.Featherstone(80)),
        ("wong-gore:50+band-limit:900,taper-from=800", qg.WongGore(50) + qg.BandLimit(900, taper_from=800)),
        (
            tomllib.loads('m = [{kind = "vanicek-kleusberg", degree = 9}, "meissl"]')["m"],
            qg.VanicekKleusberg(9) + qg.Meissl(),
        ),
    ],
)
def test_texts_and_tables(given, want):
    assert parse_modification(given) == want


def test_stochastic_kinds_take_their_variances_from_the_model():
    egm = qg.read_model("EGM2008")
    constants = {"geocentric_grav_const": egm.geocentric_grav_const, "radius": egm.radius}
    sigma = np.tril(np.full(egm.cosine.shape, 1e-11))
    model = qg.Model(egm.cosine, egm.sine, cosine_sigma=sigma, sine_sigma=sigma, **constants)
    table = {"kind": "sjoberg", "degree": 100, "estimator": "optimum", "noise": 2, "correlation_length": 0.1}
    found = parse_modification(table, model=model, model_degree=200)
    assert (len(table), found.degree, found.estimator, found.model_degree) == (5, 100, "optimum", 200)
    assert found.data_error == qg.DegreeVariances.reciprocal_distance(2, correlation_length=0.1)
    assert found.signal.of("potential")[201] == qg.DegreeVariances.tscherning_rapp().of("potential")[201]
    noise = qg.DegreeVariances.white_noise(1.5, max_degree=900, quantity="gravity_disturbance")
    found = parse_modification("wenzel:90,noise=1.5,data_degree=900", model=model, quantity=noise.quantity)
    assert found == qg.Wenzel(90, model_error=qg.DegreeVariances.from_model_errors(model), data_error=noise)
    with pytest.raises(ValueError, match="needs the data's noise"):
        parse_modification("wenzel:90,noise=1.5", model=model)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("wongore:120", "Did you mean 'wong-gore'"),
        ("", "unknown modification"),
        ("wong-gore", "needs a degree"),
        ("wong-gore:12.5", "whole number"),
        ("wong-gore:12,degree=5", "twice"),
        ("wong-gore:120,tapr_from=100", "Did you mean 'taper_from'"),
        ("meissl:20", "takes no degree"),
        ("sjoberg:100,noise=1", "no model is given"),
        ({"degree": 3}, "needs a kind"),
        ([], "empty list"),
        (120, "must be a text"),
    ],
)
def test_mistakes(given, cause):
    with pytest.raises(ValueError, match=cause):
        parse_modification(given)


def test_parsing_does_not_import_numba():
    code = "import sys, quadgeo._kernels.modifications.parse; print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
