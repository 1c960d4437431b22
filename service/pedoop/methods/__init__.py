"""The dose-finding methods: one file each, behind the interface of `method.py`, and their registry."""

from typing import cast

from pedoop.design.trial import Design
from pedoop.methods.blrm import Blrm
from pedoop.methods.boin import Boin
from pedoop.methods.boin12 import Boin12
from pedoop.methods.crm import PowerCrm
from pedoop.methods.doop import Doop
from pedoop.methods.exposure import ExposureMethod
from pedoop.methods.i3_plus_3 import I3Plus3
from pedoop.methods.method import Listed, LiveMethod, Method
from pedoop.methods.mtpi import Mtpi
from pedoop.methods.mtpi2 import Mtpi2
from pedoop.methods.pedoop import Pedoop
from pedoop.methods.sears import Sears
from pedoop.methods.three_plus_three import ThreePlusThree

REGISTRY: dict[str, type[Listed]] = {
    method.name: method
    for method in (
        Pedoop,
        Doop,
        ExposureMethod,
        Sears,
        ThreePlusThree,
        Boin,
        I3Plus3,
        Mtpi,
        Mtpi2,
        PowerCrm,
        Blrm,
        Boin12,
    )
}
TITLES = {name: method.title for name, method in REGISTRY.items()}


def method_of(design: Design) -> LiveMethod:
    """The method that runs a trial of this design."""
    return cast(type[LiveMethod], REGISTRY[design.method])(design)


def second_opinions(design: Design) -> list[Method]:
    """The methods whose moves are shown beside a next dose, each in its published form."""
    methods = (method for method in REGISTRY.values() if issubclass(method, Method))
    others = (method for method in methods if method.gives_second_opinion and method.name != design.method)
    return [method.as_rival(design) for method in others]


def exposure_opinion(design: Design) -> Method | None:
    """The method whose answer is shown too where patients have exposures, unless it is the trial's own."""
    return None if design.method == ExposureMethod.name else ExposureMethod.as_rival(design)
