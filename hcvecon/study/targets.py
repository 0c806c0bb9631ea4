"""What a programme must achieve."""

from dataclasses import dataclass
from typing import Any

from hcvecon.errors import InputError, finite, unknown
from hcvecon.study.design import StudyDesign


@dataclass(frozen=True)
class Target:
    """What an outcome must reach in a year.

    Parameters
    ----------
    outcome : str
        One of the model's outcomes.
    year : float, optional
        When it is judged. The default is the study's target year.
    fall, level, at_least : float, optional
        Exactly one of: the least relative fall from the baseline year, the highest level, or the lowest
        level, as for the share diagnosed.

    Examples
    --------
    >>> Target("incidence", 2030, fall=0.8)
    Target(outcome='incidence', year=2030, fall=0.8, level=None, at_least=None)
    """

    outcome: str
    year: float | None = None
    fall: float | None = None
    level: float | None = None
    at_least: float | None = None

    def __post_init__(self) -> None:
        if [self.fall, self.level, self.at_least].count(None) != 2:
            raise InputError("A target needs either a fall or a level or at_least, and only one of them.")
        if self.year is not None:
            finite(self.year, "A target's year")
        if self.fall is not None and not 0 <= finite(self.fall, "A target's fall") <= 1:
            raise InputError(f"A target's fall is a share from 0 to 1 (80% is 0.8), not {self.fall:g}.")
        for level in (self.level, self.at_least):
            if level is not None and finite(level, "A target's level") < 0:
                raise InputError(f"A target's level cannot be negative; got {level:g}.")

    def limit(self, baseline: Any) -> Any:
        """Give the value of the outcome that just meets the target.

        Parameters
        ----------
        baseline : float or array
            The outcome in the baseline year.

        Returns
        -------
        float or array
            In the outcome's unit.

        Examples
        --------
        >>> Target("incidence", fall=0.75).limit(1000)
        250.0
        """
        if self.fall is not None:
            return (1 - self.fall) * baseline
        return self.at_least if self.level is None else self.level

    def shortfall(self, value: Any, baseline: Any) -> Any:
        """Measure how far a value is from meeting the target.

        Parameters
        ----------
        value, baseline : float or array
            The outcome in the target's year, and in the baseline year.

        Returns
        -------
        float or array
            In the outcome's unit; 0 or less if the target is met.

        Examples
        --------
        >>> Target("incidence", fall=0.75).shortfall(300, 1000)
        50.0
        """
        return (value - self.limit(baseline)) * (1 if self.at_least is None else -1)


def goals_of(design: StudyDesign, name: str) -> list[Target]:
    """The targets that one of a study's named targets asks for at once."""
    if name not in design.targets:
        raise unknown("target", name, design.targets)
    named = design.targets[name]
    if bool(named.all_of) == (named.outcome is not None):
        raise InputError("A target needs either an outcome or all_of, and not both.")
    if named.outcome is not None:
        return [Target(named.outcome, named.year, named.fall, named.level, named.at_least)]
    for part in named.all_of:
        if part in design.targets and design.targets[part].all_of:
            raise InputError(f"all_of takes targets with one outcome each; {part!r} has several.")
    return [goal for part in named.all_of for goal in goals_of(design, part)]


def goals_in(design: StudyDesign, target: Any) -> list[Target]:
    """From what a user may give: the name of one of the study's targets, a Target, or several."""
    if isinstance(target, str):
        return goals_of(design, target)
    goals = list(target) if isinstance(target, list | tuple) else [target]
    goals = [goal for each in goals for goal in (goals_of(design, each) if isinstance(each, str) else [each])]
    if not goals or not all(isinstance(goal, Target) for goal in goals):
        raise InputError(
            f"Expected a target's name ({', '.join(design.targets)}) or a Target, not {target!r}."
        )
    return goals
