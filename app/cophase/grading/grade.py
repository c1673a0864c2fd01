"""A whole grade: the sensor's trial, the built-in sensor's, and their comparison."""

import math
import statistics
import sys
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from cophase.grading import phases, presence, sessions, signals, signs
from cophase.grading.bench import Run
from cophase.grading.checks import Check, passed, skipped
from cophase.grading.trial import Entry, Outcome, Trial
from cophase.scenario.cautions import scripted_settings
from cophase_channel.rounds.scheduler import RoundScheduler
from cophase_channel.sources import Sources
from cophase_core.config.scenario import Scenario
from cophase_core.errors import BadInput, RunFailed
from cophase_core.text import in_words

_ANSWER_TIME = "answer time"
_CHECKS = (
    *(presence.JOIN, presence.ANSWERS, sessions.NEW_LIFE, sessions.REPEATS, sessions.ORDER),
    *(sessions.LATE_JOIN, sessions.LOST_FEEDBACK),
    *(presence.HEARTBEAT, presence.WILL, presence.RECONNECTION, presence.DISMISSAL),
    *(signs.SIGNS, signals.SOUNDINGS, signals.WAVEFORM, signals.POWER, signals.WEIGHTS),
    *(phases.PHASE_ERROR, phases.TIME_TO_LOCK, _ANSWER_TIME),
)
"""In the order in which they are shown: a cause comes before what follows from it."""
_KEPT_COMMANDS = ("set", "stop")
"""The others would pause the run, or end or spoil sensors, the graded one among them."""
_LEAST_ROUNDS = 100
_LEAST_BLOCKS = 3200
_BUILT_IN_DEADLINE_S = 60
_BUILT_IN = Entry([sys.executable, "-P", "-m", "cophase", "node"], wait_s=600, is_quiet=True)

Say = Callable[[str], None]


def grade(scenario: Scenario, entry: Entry, say: Say) -> dict[str, Any]:
    """The grade as JSON values. `say` is given what the user should know meanwhile."""
    scenario = for_grading(scenario, say)
    with Trial(scenario, entry) as trial:
        address = trial.open()
        if not entry.command:
            say(f"waiting {entry.wait_s:g} s for a sensor on network '{entry.network}' at {address}")
        trial.play()
        trial.see_off()
    own = trial.outcome
    checks = own.checks
    if own.run:
        say("running the built-in sensor on the same draws")
        built_in = _built_in_outcome(scenario)
        assert built_in.run
        checks += compare(own.run, built_in.run)
        if own.answer_times_s and built_in.answer_times_s:
            checks.append(_answer_time(own.answer_times_s, built_in.answer_times_s))
    found = {check.name: check for check in checks}
    ordered = [found.get(name) or skipped(name, "an earlier failure came in the way") for name in _CHECKS]
    failures = [check.name for check in ordered if check.result == "fail"]
    return {
        "ok": not failures,
        "failures": failures,
        "seed": scenario.seed,
        "index": scenario.sensors - 1,
        "rounds": own.rounds,
        "checks": [asdict(check) for check in ordered],
    }


def for_grading(scenario: Scenario, say: Say) -> Scenario:
    """The scenario at full speed, with an end, and with every sensor in every round."""
    if scenario.settings.live_readings:
        raise BadInput("scheme.readings: live readings cannot be played twice alike; grade on a table of readings")
    if any(settings.scheme.best_sends_alone for settings in scripted_settings(scenario)):
        problem = "under `best_sensor` the graded sensor may never be asked to send"
        raise BadInput(f"scheme.cooperation: {problem}; grade with `cophased`, under which it sends the same")
    events = tuple(event for event in scenario.events if event.command in _KEPT_COMMANDS)
    if left_out := sorted({event.command for event in scenario.events}.difference(_KEPT_COMMANDS)):
        say(f"note: the scenario's {in_words(left_out)} events are left out")
    if any(event.command == "stop" and not event.at_round for event in events):
        raise BadInput("events: the scenario stops before its first round; give its `stop` a later `at_round`")
    changes = {"events": events, "expect": (), "rounds_per_s": None, "foreign_limit_mb": 0}
    scenario = scenario.model_copy(update=changes)
    if RoundScheduler(scenario, Sources(scenario.inputs)).is_endless:
        rounds = max(_LEAST_ROUNDS, math.ceil(_LEAST_BLOCKS / scenario.round_blocks(scenario.settings)))
        say(f"note: the scenario has no end, so {rounds} rounds are graded; --set rounds=N changes that")
        scenario = scenario.model_copy(update={"rounds": rounds})
    return scenario


def _built_in_outcome(scenario: Scenario) -> Outcome:
    """The deadline is for the graded sensor. It changes no draw, and firmware may meet one that Python cannot."""
    patient = scenario.model_copy(update={"deadline_s": max(scenario.deadline_s, _BUILT_IN_DEADLINE_S)})
    with Trial(patient, _BUILT_IN) as trial:
        trial.open()
        trial.play()
    if not trial.outcome.run:
        raise RunFailed(f"the built-in sensor could not play this scenario: {trial.outcome.checks[-1].detail}")
    return trial.outcome


def compare(own: Run, built_in: Run) -> list[Check]:
    """The checks of what a sensor sent in a whole run."""
    pairs = list(zip(own.played, built_in.played, strict=True))
    waveform = signals.check_waveform(pairs)
    phase_error, time_to_lock = phases.phase_checks(pairs)
    return [
        waveform,
        signals.check_power(pairs),
        signals.check_weights(pairs),
        signals.check_soundings(pairs),
        signs.check_signs(pairs, is_off="fail" in (waveform.result, phase_error.result)),
        phase_error,
        time_to_lock,
    ]


def _answer_time(own_s: list[float], built_in_s: list[float]) -> Check:
    """An answer that misses the deadline fails another check, so this one only gives the figures."""
    check = passed(_ANSWER_TIME, f"the median of {len(own_s)}; its slowest took {1e3 * max(own_s):.1f} ms")
    return check.with_figures(1e3 * statistics.median(own_s), 1e3 * statistics.median(built_in_s), "ms")
