"""The outer loop, on games given as tables of cost[plan][scenario]."""

import math
import random

import pytest
from etn_contracts import InputError
from etn_robust import Attack, Candidate, CrossedBoundsError, Proposal, column_and_constraint

GAME = [[1, 9, 2], [4, 5, 6], [7, 3, 8]]


class TableMaster:
    def __init__(self, costs):
        self.costs, self.scenarios, self.gaps = costs, [], []

    def add(self, scenario):
        assert scenario not in self.scenarios
        self.scenarios.append(scenario)

    def solve(self, seconds, gap):
        self.gaps.append(gap)
        worst = [max((row[s] for s in self.scenarios), default=-math.inf) for row in self.costs]
        if min(worst) == math.inf:
            return Proposal(None, infeasible=True)
        return Proposal(worst.index(min(worst)), min(worst))


class TableAdversary:
    """Returns the first scenario above the target, and a bound only when there is none."""

    def __init__(self, costs, proves=True):
        self.costs, self.proves = costs, proves

    def attack(self, plan, target, seconds):
        row = self.costs[plan]
        for scenario, cost in enumerate(row):
            if cost > target:
                return Attack(scenario, cost)
        return Attack(row.index(max(row)), max(row), max(row) if self.proves else None)


class Scripted:
    def __init__(self, *answers):
        self.answers = list(answers)

    def add(self, scenario):
        pass

    def solve(self, *_):
        if not self.answers:
            raise KeyboardInterrupt
        return self.answers.pop(0)

    attack = solve


def play(costs, **options):
    return column_and_constraint(TableMaster(costs), TableAdversary(costs), **{"gap": 0, **options})


@pytest.mark.parametrize("gap", [0, 0.2])
def test_random_games_end_within_the_gap_with_true_bounds(gap):
    rng = random.Random(1)
    for _ in range(200):
        costs = [[rng.choice([*range(-20, 12), math.inf, math.inf]) for _ in range(7)] for _ in range(4)]
        optimum = min(map(max, costs))
        outcome = play(costs, gap=gap)
        if optimum == math.inf:
            assert (outcome.status, outcome.plan) == ("infeasible", None)
            continue
        assert outcome.status == "optimal"
        assert outcome.gap <= gap + 1e-12
        assert outcome.upper_bound == max(costs[outcome.plan]) == costs[outcome.plan][outcome.scenario]
        for step in outcome.history:
            assert step.lower_bound <= optimum
            assert step.upper_bound is None or optimum <= step.upper_bound


def test_an_adversary_that_proves_nothing_stalls_after_the_master_is_tightened():
    master = TableMaster(GAME)
    outcome = column_and_constraint(master, TableAdversary(GAME, proves=False), gap=0.01)
    assert (outcome.status, outcome.lower_bound, outcome.upper_bound, outcome.gap) == ("stalled", 6, None, None)
    assert (master.gaps[0], master.gaps[-1]) == (0.005, 0)


def test_a_plan_attacked_again_keeps_its_best_bound_and_worst_scenario():
    master = Scripted(Proposal("a", 1), Proposal("b", 2), Proposal("a", 3))
    adversary = Scripted(Attack("bad", 8, 10), Attack("other", 4), Attack("mild", 5, 12))
    outcome = column_and_constraint(master, adversary, gap=0)
    assert (outcome.status, outcome.plan, outcome.scenario) == ("interrupted", "a", "bad")
    assert (outcome.lower_bound, outcome.worst_case_cost, outcome.upper_bound, outcome.gap) == (3, 8, 10, 0.7)


def test_without_a_proof_the_mildest_worst_case_wins():
    master = Scripted(Proposal("a", 1), Proposal("b", 2), Proposal("c", 3))
    outcome = column_and_constraint(master, Scripted(Attack(1, 8), Attack(2, 6)), gap=0)
    assert (outcome.status, outcome.plan, outcome.lower_bound) == ("interrupted", "b", 3)


def test_an_interrupted_answer_is_kept():
    adversary = Scripted(Attack("storm", 4, 5, interrupted=True))
    outcome = column_and_constraint(Scripted(Proposal("a", 1), Proposal("b", 2)), adversary, gap=0)
    assert (outcome.status, outcome.lower_bound, outcome.upper_bound) == ("interrupted", 1, 5)


def test_the_callback_can_interrupt():
    def stop(iteration):
        raise KeyboardInterrupt

    outcome = play(GAME, progress=stop)
    assert (outcome.status, outcome.plan, len(outcome.history)) == ("interrupted", 0, 1)


def test_a_finished_run_resumes_without_work():
    outcome = play(GAME, lower_bound=6, incumbent=Candidate(1, 2, 6, 6), scenarios=[1, 2])
    assert (outcome.status, outcome.plan, outcome.history, outcome.scenarios) == ("optimal", 1, (), (1, 2))


def test_no_time_gives_no_plan():
    outcome = play(GAME, time_limit_s=0)
    assert (outcome.status, outcome.plan, outcome.lower_bound) == ("time_limit", None, -math.inf)


@pytest.mark.parametrize(
    ("proposals", "attacks"),
    [
        ([Proposal("a", 9)], [Attack("storm", 4, 5)]),
        ([Proposal("a", 1)], [Attack("storm", 3, 0.2)]),
        ([Proposal("a", 1), Proposal("a", 2)], [Attack("mild", 4, 5), Attack("storm", 5.001)]),
        ([Proposal("a", 1), Proposal("a", 2)], [Attack("mild", 4, 5), Attack("storm", math.inf)]),
        ([Proposal("a", 1), Proposal(None, infeasible=True)], [Attack("storm", 4, 5)]),
        ([Proposal("a", 1), Proposal("b", 6, interrupted=True)], [Attack("storm", 4, 5)]),
    ],
)
def test_crossed_bounds_fail_the_run(proposals, attacks):
    with pytest.raises(CrossedBoundsError, match="above the upper bound"):
        column_and_constraint(Scripted(*proposals), Scripted(*attacks), gap=0)


def test_a_resumed_run_with_crossed_bounds_fails():
    with pytest.raises(CrossedBoundsError):
        play(GAME, incumbent=Candidate(1, 2, 6, 5))


def test_bounds_may_cross_by_a_rounding_error():
    outcome = column_and_constraint(Scripted(Proposal("a", 5 + 2e-7)), Scripted(Attack("storm", 5 + 1e-7, 5)), gap=0)
    assert (outcome.status, outcome.lower_bound, outcome.upper_bound) == ("optimal", 5 + 1e-7, 5 + 1e-7)


def test_senseless_limits_are_all_named():
    with pytest.raises(InputError) as raised:
        play(GAME, gap=math.nan, time_limit_s=-1)
    assert [fault.place for fault in raised.value.faults] == ["gap", "time limit"]
