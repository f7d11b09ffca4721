"""Two charts to set beside `variation: learn`, on plants whose lots differ."""

import math

import numpy as np

from agent.stats.studies.runlength import RunLengths, next_levels, start_plants

SIZE = 5
RUN_LENGTH = 370


def draw_logs(plant, charts, subgroups, random):
    """ln x, by chart, subgroup and reading."""
    levels, _ = next_levels(start_plants(plant, charts, random), plant, subgroups * SIZE, random)
    return np.log(plant.draw(random, levels.shape, levels)[0]).reshape(charts, subgroups, SIZE)


def delays(alarms, plant, fall, age, charts, cut_off, random):
    """The run lengths of `alarms(logs)` after a fall at a random reading, counted as a fleet's."""
    logs = draw_logs(plant, charts, age + cut_off, random)
    unchanged = random.integers(SIZE, size=charts)
    after = np.arange(logs[0].size) >= (age * SIZE + unchanged)[:, None]
    flags = alarms(logs + math.log(1 - fall) * after.reshape(logs.shape))
    later = flags[:, age:]
    lengths = np.where(later.any(axis=1), later.argmax(axis=1) + 1 - unchanged / SIZE, np.inf)
    return RunLengths.of(lengths[~flags[:, age - 1]], cut_off)


class Informed:
    """Shiryaev and Roberts' rule on a Kalman filter of subgroup means, told the plant and the fall.

    Its threshold gives a run length of 370 on that plant. No real chart knows as much.
    """

    _STARTS, _TUNING_SUBGROUPS = 40, 500

    def __init__(self, plant, fall, charts, random):
        self._plant, self._step = plant, math.log(1 - fall)
        odds = self._odds(draw_logs(plant, charts, self._TUNING_SUBGROUPS, random))
        highest = np.maximum.accumulate(odds, axis=1)
        levels = np.geomspace(0.5, 2000, 300)
        # Runs that outlast the simulation add their subgroups, but no alarm.
        lengths = [(highest <= h).sum() / max((highest[:, -1] > h).sum(), 1) + 1 for h in levels]
        self._threshold = levels[np.abs(np.array(lengths) - RUN_LENGTH).argmin()]

    def __call__(self, logs):
        return self._odds(logs) > self._threshold

    def _odds(self, logs):
        plant = self._plant
        means = logs.mean(axis=2) - math.log(plant.scale) + np.euler_gamma / plant.shape
        noise, between = (math.pi / plant.shape) ** 2 / 6 / SIZE, plant.level_spread**2
        level, variance = np.zeros(len(logs)), between
        # For each possible start: how much of the step the filter has taken for level, and ln odds.
        followed, log_odds = np.zeros(self._STARTS), np.full((len(logs), self._STARTS), -np.inf)
        odds = np.empty_like(means)
        for now in range(means.shape[1]):
            kept = plant.wander**SIZE if plant.wander else now * SIZE % (plant.lot_size or 1) > 0
            level, followed = kept * level, kept * followed
            variance = kept**2 * variance + (1 - kept**2) * between
            followed[now % self._STARTS] = log_odds[:, now % self._STARTS] = 0
            error, visible, total = means[:, now] - level, self._step - followed, variance + noise
            log_odds += visible * (error[:, None] - visible / 2) / total
            odds[:, now] = np.exp(np.minimum(log_odds, 50)).sum(axis=1)
            gain = variance / total
            level, followed, variance = (
                level + gain * error,
                followed + gain * visible,
                gain * noise,
            )
        return odds


def between_within(logs, training=25):
    """The usual answer to lots (I-MR-R/S): subgroup means, between limits from their moving range.

    This is its chart of means alone; the other two would only add false alarms.
    """
    means = np.exp(logs).mean(axis=2)
    sigma = np.abs(np.diff(means[:, :training])).mean(axis=1, keepdims=True) / 1.128
    flags = np.abs(means - means[:, :training].mean(axis=1, keepdims=True)) > 3 * sigma
    flags[:, :training] = False
    return flags
