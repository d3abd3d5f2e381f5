"""The error of a round, from its score and from how the rounds before it changed u."""

from dataclasses import dataclass, field

import numpy as np

# With one round alone, the error was 1 to 8 times the score over the solution's energy.
_ALONE = 8.0
_SAFETY = 1.25
# The error falls somewhat faster than the score, so an earlier round's word fades.
_FADING = 1.35
_MOST_TO_COME = 3.0
_LEAST_TO_COME = 0.15


@dataclass
class History:
    """Each round's total score, and the root mean square of its change to u."""

    scores: list[float] = field(default_factory=list)
    changes: list[float] = field(default_factory=list)

    def add(self, score: float, change: float) -> None:
        self.scores.append(score)
        self.changes.append(change)

    def error(self, energy: float, size: float) -> float:
        """In the units of u. `energy` is ∫|∇u|², and `size` is u's spread.

        The error falls with the score, so a round that took away part of the score shows what
        the rest is worth. One round can change little by chance, so the last three all count.
        """
        score = self.scores[-1]
        if len(self.scores) == 1:
            ratio = score / max(energy, 1e-300)
            return size * min(max(_ALONE * ratio, np.sqrt(ratio)), 1.0)
        guesses = [_LEAST_TO_COME * self.changes[-1]]
        for index in range(max(len(self.scores) - 3, 1), len(self.scores)):
            before, after = self.scores[index - 1], self.scores[index]
            to_come = (
                min(after / (before - after), _MOST_TO_COME) if before > after else _MOST_TO_COME
            )
            since = min(score / after, 1.0) ** _FADING if after > 0 else 0.0
            guesses.append(self.changes[index] * to_come * since)
        return _SAFETY * max(guesses)
