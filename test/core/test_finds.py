"""When a find is announced, and when it is withdrawn."""

from dataclasses import replace

import numpy as np

from fim_planner.mission.finds import Find, Finds
from fim_planner.model.belief import Belief

from helpers import FIELD, FINDER, GOAL, gaussian


def at(x, sigma):
    return gaussian([x, 7], sigma**2 * np.eye(2))


def test_each_find_is_announced_once_and_withdrawn_when_it_is_contradicted(scenario_of):
    finds = Finds(scenario_of(FIELD, FINDER, GOAL))
    beliefs = [(5, 50), (5, 9), (15, 11), (5, 8), (5, 40), (5, 4), (90, 4)]
    news = [finds.news(at(*belief), time) for time, belief in enumerate(beliefs)]
    assert [[one.text for one in some] for some in news] == [
        [],
        ["found target 0 at x 5 m, y 7 m, to within 22 m, after 1 s"],
        [],
        [],
        ["withdrawn: target 0 at x 5 m, y 7 m, as its ellipse has grown to 98 m"],
        ["found target 0 at x 5 m, y 7 m, to within 10 m, after 5 s"],
        [
            "withdrawn: target 0 at x 5 m, y 7 m, as the estimate has moved 85 m from there",
            "found target 0 at x 90 m, y 7 m, to within 10 m, after 6 s",
        ],
    ]


def test_a_find_stands_while_its_target_wanders_but_not_if_it_could_never_have_got_there(
    scenario_of,
):
    finds = Finds(replace(scenario_of(FIELD, FINDER, GOAL), wander=(2.5,)))
    finds.news(at(5, 9), 100.0)
    assert finds.news(at(5, np.sqrt(81 + 2.5 * 1000)), 1100.0) == []
    assert finds.news(at(120, 9), 1100.0) == []
    assert finds.found == {0: Find(100.0, (5.0, 7.0), at(5, 9).radii[0])}
    assert [one.found for one in finds.news(at(500, 50), 1101.0)] == [False]


def test_a_find_of_a_moving_target_is_compared_with_where_its_velocity_leads(scenario_of):
    def moving(x):
        return Belief(np.array([[x, 0, 2.0, 0]]), np.diag([64, 64, 0.01, 0.01])[None], moving=True)

    finds = Finds(scenario_of(FIELD, FINDER, GOAL))
    finds.news(moving(0), 0.0)
    assert finds.news(moving(220), 100.0) == []
    assert [one.found for one in finds.news(moving(0), 100.0)] == [False, True]


def test_a_gaussian_that_comes_just_before_its_cloud_makes_no_find(scenario_of):
    finds, wide = Finds(scenario_of(FIELD, FINDER, GOAL)), at(5, 50)
    finds.news(replace(wide, clouds=wide.as_clouds()), 0.0)
    assert finds.news(narrow := at(5, 10), 1.0) == []
    assert finds.news(replace(narrow, clouds=narrow.as_clouds()), 1.0) == []


def test_a_still_targets_find_stands_while_its_ellipse_grows_as_by_a_walk(scenario_of):
    finds = Finds(scenario_of(FIELD, FINDER, GOAL))
    assert finds.news(at(5, 9), 0.0)
    assert not finds.news(at(5, 40), 60.0)
    assert [one.found for one in finds.news(at(5, 200), 61.0)] == [False]


def test_a_find_stands_while_it_lies_within_an_ellipse_that_missed_detections_have_moved(
    scenario_of,
):
    finds = Finds(scenario_of(FIELD, FINDER, GOAL))
    assert finds.news(at(5, 9), 0.0)
    assert not finds.news(at(65, 60), 45.0)
    assert [one.found for one in finds.news(at(65, 15), 46.0)] == [False]


def test_finds_from_before_the_first_cloud_are_taken_over_while_they_stand(scenario_of):
    def standing(*flags):
        finds, wide, answers = Finds(scenario_of(FIELD, FINDER, GOAL)), at(5, 50), []
        for time, flag in enumerate(flags):
            clouds = (replace(wide.as_clouds()[0], found=flag),)
            assert finds.news(replace(wide, clouds=clouds), time) == []
            answers.append(0 in finds.targets)
        return answers

    assert standing(True, True, False, True) == [True, True, False, False]
    assert standing(False, True) == [False, False]  # since nobody would have announced it
