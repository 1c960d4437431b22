"""What the form calls each setting. One without an entry goes by its field's name and description."""

from pedoop.site.forms.controls import NONE

LABELS = {
    "units.dose": "Dose unit",
    "units.time": "Time unit",
    "units.concentration": "Concentration unit",
    "drug.volume": "Volume of distribution",
    "drug.half_life": "Elimination half-life",
    "drug.absorption_half_life": "Absorption half-life",
    "regimen": "Dosing",
    "regimen.cycle_days": "Days in a cycle",
    "regimen.days": "Dosing days",
    "regimen.per_day": "Doses a day",
    "regimen.duration": "Length of an infusion",
    "escalation.target": "Target DLT rate",
    "escalation.start_dose": "Starting dose",
    "escalation.max_patients": "Most patients in phase I",
    "escalation.eliminate": "Elimination cutoff",
    "escalation.coherent": "Coherence",
    "escalation.max_increase": "Largest step up",
    "escalation.window": "DLT window",
    "escalation.pending": "Pending DLT outcomes",
    "escalation.enough_at_dose": "Enough patients at one dose",
    "escalation.backfill.max_per_dose": "Backfill: most patients at a dose",
    "escalation.backfill.cutoff": "Backfill: overdose cutoff",
    "escalation.backfill.needs_response": "Backfill: only after a response",
    "exposure.metric": "Measure of exposure",
    "exposure.start": "Start of the exposure window",
    "exposure.end": "End of the exposure window",
    "exposure.limit": "Exposure limit",
    "exposure.limit_cutoff": "Cutoff for the exposure limit",
    "graduation.toxicity_cutoff": "Toxicity cutoff to graduate",
    "graduation.efficacy_cutoff": "Efficacy cutoff to graduate",
    "graduation.efficacy": "Judge efficacy by",
    "randomization.method": "Allocation",
    "randomization.control": "Control arm",
    "randomization.cohort_size": "Patients between updates",
    "randomization.max_patients": "Most patients in phase II",
    "randomization.arm_cap": "Most patients on an arm",
    "randomization.borrow_phase_one": "Borrow from phase I",
    "randomization.utilities.both": "Utility of a response with a DLT",
    "randomization.utilities.neither": "Utility of neither",
    "randomization.floor": "Lowest probability of an arm",
    "randomization.drop_cutoff": "Cutoff for closing a dose",
    "selection.toxicity_cutoff": "Toxicity cutoff to be selected",
    "selection.efficacy_cutoff": "Efficacy cutoff to be selected",
    "priors.volume_shape": "Shape of the volumes",
    "priors.volume_rate": "Rate of the volumes",
    "priors.elimination_shape": "Shape of the elimination rates",
    "priors.elimination_rate": "Rate of the elimination rates",
    "priors.sigma": "Assay error",
}

_UTILITY = "Between that of a DLT alone (0) and that of a response alone (1)."
_PAIR = "For BLRM. Two numbers: of the intercept, and of the logarithm of the slope."
HINTS = {
    "method": (
        "How toxicity is estimated. PEDOOP fits a PK model, and Exposure goes by each patient's own AUC or "
        "Cmax. The others go by the dose."
    ),
    "doses": "In increasing order, such as 25, 50, 100. With decimal commas, use semicolons: 2,5; 5; 7,5.",
    "units.dose": "Such as mg, mg/kg or mg/m2.",
    "units.time": "Such as h or day.",
    "units.concentration": "Such as mg/L or ng/mL.",
    "drug.volume": "In litres; per kg or m² if the dose is.",
    "drug.half_life": "In the time unit above, or with one of its own: 18 h.",
    "drug.absorption_half_life": "Only by mouth. Such as 40 min.",
    "regimen": "A patient with no dose on record is taken to have followed it.",
    "regimen.cycle_days": "The next begins on the day after.",
    "regimen.days": "Such as 1, 8, 15. Empty is every day.",
    "regimen.per_day": "Each is of the whole dose.",
    "regimen.duration": "Such as 30 min.",
    "escalation.target": "The DLT probability aimed for.",
    "escalation.cohort_size": "How many patients are treated at a time.",
    "escalation.eliminate": (
        "A dose with 3 patients or more is eliminated, with all higher ones, when on their outcomes alone "
        f"its chance of being above the target exceeds this. “{NONE}” is never."
    ),
    "escalation.window": "How long a patient is watched for DLTs, from the first dose.",
    "escalation.backfill": "Whether lower doses take more patients while the escalation goes on.",
    "exposure.start": "From the first dose.",
    "exposure.end": "By default the end of that dosing interval, or infinity after a single dose.",
    "exposure.limit": (
        "The exposure that no patient should exceed, in the trial's units: time × concentration for an AUC."
    ),
    "randomization.method": "Favour the arms that do best, or keep to a ratio within strata.",
    "randomization.ratio": (
        "For blocks and minimization. A line for each arm, such as “control: 1” and “60: 2”. An arm that "
        "is left out has 1."
    ),
    "randomization.strata": (
        "For blocks and minimization. A line for each factor with its levels, such as “ECOG: 0, 1”. They "
        "cannot change once phase II has a patient."
    ),
    "priors.blrm.mean": f"{_PAIR} By default the logit of the target, and 0.",
    "priors.blrm.sd": _PAIR,
    "randomization.utilities.both": _UTILITY,
    "randomization.utilities.neither": _UTILITY,
    "randomization.power": (
        "Adaptive allocation is in proportion to an arm's chance of being the best, to this power. "
        "“thall_wathen” is a power that grows from 0 to ½ as phase II fills."
    ),
    "randomization.drop_cutoff": (
        "A dose closes, with all higher ones, when its chance of being above the toxicity limit exceeds "
        f"this. “{NONE}” is never."
    ),
}

CHOICES: dict[str, dict[object, str]] = {
    "drug.route": {"oral": "By mouth", "infusion": "Infusion", "bolus": "Intravenous bolus"},
    "regimen": {True: "Repeated, in cycles", False: "A single dose"},
    "escalation.speed_up": {
        "until_first_dlt": "Until the first DLT",
        "paper": "As in the paper",
        "never": "Never",
    },
    "escalation.pending": {"wait": "Wait for them", "weigh": "Weigh partial follow-up"},
    "exposure.metric": {"auc": "AUC", "cmax": "Cmax"},
    "graduation.efficacy": {"model": "The model's curve", "per_dose": "Each dose's own responses"},
    "randomization.method": {
        "adaptive": "Adaptive",
        "blocks": "Permuted blocks",
        "minimization": "Minimization",
    },
}
