"""The result of one science check, with its expected and measured values, and the criteria for passing."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Check:
    name: str
    expected: float
    measured: float
    passed: bool
    criterion: str
    known: bool = False
    """Whether this is a known failure, which the manual explains."""


def within(name: str, expected: float, measured: float, fraction: float) -> Check:
    """Passes if `measured` is within a relative `fraction` of `expected`."""
    passed = abs(measured - expected) <= fraction * abs(expected)
    return Check(name, float(expected), float(measured), bool(passed), f"within {100 * fraction:g}%")


def explained(check: Check) -> Check:
    """Mark a failure as one that the manual explains. It still has not passed."""
    return replace(check, known=not check.passed)


def between(name: str, expected: float, measured: float, low: float, high: float) -> Check:
    return Check(
        name, float(expected), float(measured), bool(low <= measured <= high), f"{low:g} to {high:g}"
    )


def factor(name: str, expected: float, measured: float, max_ratio: float) -> Check:
    """Passes if the two differ by no more than a factor of `max_ratio`."""
    passed = expected / max_ratio <= measured <= expected * max_ratio
    return Check(name, float(expected), float(measured), bool(passed), f"within a factor of {max_ratio:g}")


def below(name: str, measured: float, limit: float) -> Check:
    """Passes if an error that should be zero is at most `limit` in size."""
    return Check(name, 0.0, float(measured), bool(abs(measured) <= limit), f"at most {limit:g}")
