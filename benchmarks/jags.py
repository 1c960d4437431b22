"""The paper's recipe, as the baseline of the other benchmarks: the joint model in JAGS, as printed.

One chain runs 5,000 iterations of burn-in and 5,000 more. The intercept is not centred, and no parameter is
integrated out. Two things differ from the paper: η uses the one formula that holds for every φ, and the
curve has the infusion and oral terms where the trial needs them.

    python -m benchmarks.jags tests/reference/cases/full-phase-one.json
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pedoop.bundled import REFERENCE
from pedoop.design.patients.patient import Patient, PatientData
from pedoop.design.settings.priors import Priors
from pedoop.design.tally import tally
from pedoop.design.trial import Design
from pedoop.inference.pk.profiles import usable
from pedoop.inference.pk.task import PkPriors
from pedoop.inference.scales import Scales

ITERATIONS = 5_000

_POPULATION = """
  excessV ~ dgamma(4, 1); lambdaV ~ dgamma(1, 1); alphaV <- 1 + excessV
  excessk ~ dgamma(3, 1); lambdak ~ dgamma(1, 1); alphak <- 1 + excessk
  sigma ~ dgamma(3, 3); tau <- 1 / sigma^2
  for (i in 1:patients) { V[i] ~ dgamma(alphaV, lambdaV); k[i] ~ dgamma(alphak, lambdak) }
  for (j in 1:length(y)) { y[j] ~ dnorm(mu[j], tau) }
"""
_OUTCOMES = """
  beta0 ~ dnorm(-3, 0.01); beta1 ~ dlnorm(-1, 0.5)
  Emax ~ dlnorm(-1, 2); ED50 ~ dgamma(20, 0.5)
  which ~ dcat(c(1, 1, 1, 1)); phi <- which + 1; angle <- 3.141592653589793 / phi
  for (d in 1:length(dose)) {
    logit(p[d]) <- beta0 + beta1 * log(dose[d] * lambdaV * lambdak / (excessV * excessk))
    w[d] <- (dose[d] * lambdaV / (excessV * ED50))^(1 / alphak)
    eta[d] <- Emax * lambdak * w[d] * angle / sin(angle) * pbeta(1 / (1 + w[d]^(-phi)), 1 - 1 / phi, 1 / phi)
    q[d] <- 1 - exp(-eta[d])
    dlts[d] ~ dbin(p[d], evaluable[d]); responses[d] ~ dbin(q[d], assessed[d])
  }
"""
# A pair is a sample and one administration before it: amount A, begun s ago, and lasting span.
_ONE_BOLUS = "  for (j in 1:length(y)) { mu[j] <- log(A[j] / V[of[j]]) - k[of[j]] * s[j] }\n"
_SUMMED = """
  for (r in 1:length(A)) { term[r] <- A[r] * %s }
  for (j in 1:length(y)) { mu[j] <- log(sum(term[first[j]:last[j]]) / V[of[first[j]]]) }
"""
_BOLUS = "exp(-k[of[r]] * s[r])"
_INFUSION = (
    "(1 - exp(-k[of[r]] * min(s[r], span[r]))) * exp(-k[of[r]] * max(s[r] - span[r], 0))"
    " / (span[r] * k[of[r]])"
)
_ORAL = "ka[of[r]] / (ka[of[r]] - k[of[r]]) * (exp(-k[of[r]] * s[r]) - exp(-ka[of[r]] * s[r]))"
_ABSORPTION = """
  m ~ dnorm(described, 1); omega ~ dnorm(0, 1) T(0,)
  for (i in 1:patients) { ka[i] ~ dlnorm(m, 1 / omega^2) }
"""


class Run(NamedTuple):
    seconds: float
    """The wall time of the `jags` process."""
    toxicity_mean: np.ndarray
    efficacy_mean: np.ndarray


def read_case(path: Path) -> tuple[Design, list[Patient]]:
    """The design and patients of a reference case."""
    case = json.loads(path.read_text(encoding="utf-8"))
    return Design.model_validate(case["design"]), [Patient.model_validate(item) for item in case["patients"]]


def full_phase_one() -> tuple[Design, list[Patient]]:
    return read_case(REFERENCE / "cases" / "full-phase-one.json")


def _data(design: Design, patients: Sequence[PatientData]) -> dict[str, np.ndarray]:
    scales, sampled = Scales.of(design), [patient for patient in patients if usable(patient)]
    pairs, values, last = [], [], []
    for number, patient in enumerate(sampled, start=1):
        for sample in usable(patient):
            values.append(sample.value)
            earlier = [item for item in patient.given() if item.time < sample.time]
            pairs += [(number, item.amount, sample.time - item.time, item.duration or 0) for item in earlier]
            last.append(len(pairs))
    if design.method != "pedoop" or design.priors != Priors() or not values or None in values:
        raise ValueError("The baseline is `pedoop` with the paper's priors and uncensored concentrations")
    of, amounts, lags, spans = np.array(pairs).T
    evaluable, dlts, assessed, responses = np.array(tally(patients, design.doses)).T[:4]
    data = {"patients": len(sampled), "y": np.log(values) - np.log(scales.concentration), "of": of}
    data |= {"A": amounts / scales.dose, "s": lags / scales.time, "span": spans / scales.time}
    data |= {
        "first": np.array([0, *last[:-1]]) + 1,
        "last": last,
        "dose": np.array(design.doses) / scales.dose,
    }
    data |= {"evaluable": evaluable, "dlts": dlts, "assessed": assessed, "responses": responses}
    if absorption := PkPriors.of(design).absorption:
        data["described"] = absorption.mean
    return {name: np.atleast_1d(value).astype(float) for name, value in data.items()}


def _model(design: Design, data: dict[str, np.ndarray]) -> str:
    if design.route == "oral":
        curve = _SUMMED % _ORAL + _ABSORPTION
    elif data["span"].any():
        curve = _SUMMED % _INFUSION
    else:
        curve = _ONE_BOLUS if len(data["A"]) == len(data["y"]) else _SUMMED % _BOLUS
    return f"model {{{_POPULATION}{curve}{_OUTCOMES}}}\n"


def fit(design: Design, patients: Sequence[PatientData], seed: int = 1, iterations: int = ITERATIONS) -> Run:
    """One fit by the paper's recipe."""
    program = shutil.which("jags") or sys.exit("JAGS is not installed; on Debian: apt-get install jags")
    data = _data(design, patients)
    files = {
        "model.bug": _model(design, data),
        "data.R": "".join(f"{name} <- c({', '.join(map(repr, data[name].tolist()))})\n" for name in data),
        "inits.R": f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {seed}\n',
        "script": 'model in "model.bug"\ndata in "data.R"\ncompile, nchains(1)\nparameters in "inits.R"\n'
        f"initialize\nupdate {iterations}\nmonitor p\nmonitor q\nupdate {iterations}\ncoda *\nexit\n",
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text, encoding="utf-8")
        started = time.perf_counter()
        done = subprocess.run([program, "script"], cwd=folder, capture_output=True, text=True, check=False)
        seconds = time.perf_counter() - started
        chain = Path(folder, "CODAchain1.txt")
        if done.returncode or not chain.exists():
            raise RuntimeError(f"JAGS failed:\n{done.stdout}{done.stderr}")
        means = np.loadtxt(chain, usecols=1).reshape(2, len(design.doses), iterations).mean(axis=2)
    return Run(seconds, *means)


if __name__ == "__main__":
    run = fit(*(read_case(Path(sys.argv[1])) if len(sys.argv) > 1 else full_phase_one()))
    print(
        f"{run.seconds:.2f} s\ntoxicity {run.toxicity_mean.round(3)}\nefficacy {run.efficacy_mean.round(3)}"
    )
