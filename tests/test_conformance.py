"""Every public tool meets every task. Each pair gives a checked result, or a refusal that names the cause.

A new task joins `TASKS`, and a new tool is a function with `@tool`. `make test` runs a costly tool only on tasks that
cover every pair of features between them, and `make test-all` runs the whole matrix.
"""

import itertools
import json
import warnings
from functools import partial
from pathlib import Path
from typing import NamedTuple

import gymnasium
import numpy as np
import pytest
import supersuit
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test
from PIL import Image
from stable_baselines3 import PPO

import mission_laws
from hiding import SURGES, WRONG_MAP, added_under
from support import LOGISTIC, PUBLIC_MODULES, quadrature
from uavwpt_agents import LearningCurve, evaluate, load_agent, load_results, train
from uavwpt_agents.benchmark import suite as suites
from uavwpt_agents.benchmark.fit import flies_each_uav
from uavwpt_agents.frozen import frozen_layouts
from uavwpt_agents.report import figures, replay
from uavwpt_agents.sb3 import PointerPolicy, ScoreCallback, SetPolicy, UavWptVecEnv
from uavwpt_agents.training import run
from uavwpt_gym import Fleet, PlaneScenario, Scenario, read_observation, tasks
from uavwpt_gym.fleet import as_fleet, for_users, with_changes
from uavwpt_gym.multi_agent import parallel_env
from uavwpt_gym.runtime.base_env import episode_of
from uavwpt_gym.runtime.suites import SUITES
from uavwpt_gym.scenario import check_flyable, earnings
from uavwpt_oracle import (
    OraclePolicy,
    RegretReward,
    ScoreAgainstOptimum,
    limit,
    paper,
    plan,
    shortest_mission,
    solve,
    solve_many,
    vector,
    verify,
)
from uavwpt_oracle.fleet.solution import as_fleet_solution
from uavwpt_oracle.limit import SECOND

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

STEPS = 6
LINE = Scenario([2, 9, 21], 4, 2, 12, weights=[1, 2, 1], channel={"exponent": 2.5})
PLANE = PlaneScenario([[0, 0], [12, 2], [5, 11]], 4, 2, 14, start=[1, 1], channel={"exponent": 2.5})
SITES = {
    "paper": LINE,
    "discrete": LINE,
    "plane": PLANE,
    "blind": LINE.replace(start=5),
    "fleet": Fleet(LINE, [0, None], [None, 20]),
    "plane-fleet": Fleet(PLANE.replace(start=None), [[1, 1], None]),
}

FLEETS_OF_ONE = ("lone-site", "lone-variant")  # the same two in a fleet's environment. The site has a harvester too


# On a site, one node would die during the flight and another is full.
BATTERIES = {"charge": [1.2e-3, 2e-4, 9e-4], "drain": [2e-5, 2e-5, 4e-5], "capacity": [1.2e-3, 5e-3, 5e-3]}
DRAWN_BATTERIES = {"charge": {"uniform": [3e-4, 3e-3]}, "drain": {"uniform": [1e-5, 3e-5]}, "capacity": 0.012}
SITES |= {
    "surge": PLANE.replace(batteries=BATTERIES),
    "plane-blind": PLANE,
    "patrol": Fleet(PLANE.replace(start=None, batteries=BATTERIES), [[1, 1], None]),
    "beam": PLANE.replace(beam=True),
}
HIDING = {"blind": WRONG_MAP, "surges": {"surges": SURGES}, "hearing": {"hearing": 4}}


def frugal(before, after, move):
    return after.min(axis=-1) - before.min(axis=-1) - 0.002 * move


def save(scenario):
    Path("site.json").write_text(json.dumps(scenario.to_dict()))


class Task(NamedTuple):
    base: str  # a suite
    origin: str  # "suite"; "site", with a channel; "variant", with a reward of its own; or one of FLEETS_OF_ONE
    discrete: bool = False
    adds_batteries: bool = False
    hides: tuple[str, ...] = ()  # keys of HIDING, which a variant adds
    adds_beam: bool = False  # likewise

    def __str__(self):
        added = ["discrete"] * self.discrete + ["batteries"] * self.adds_batteries + list(self.hides)
        added += ["beam"] * self.adds_beam
        return "-".join([self.base, self.origin, *added])

    @property
    def kind(self):
        own = SUITES[self.base].task
        blind, surges, hearing = (key in self.hides for key in HIDING)
        batteries = own.batteries or self.adds_batteries
        hidden = own.surges or surges, own.hearing or hearing
        return tasks.task_with(own.geometry, own.wrong_map or blind, self.fleet, batteries, *hidden, self.beam)

    @property
    def steps(self):
        """A beam needs enough for random choices to serve every node."""
        return 5 * STEPS if self.beam else STEPS

    @property
    def beam(self):
        return SUITES[self.base].task.beam or self.adds_beam

    @property
    def batteries(self):
        return self.kind.batteries

    @property
    def several(self):
        return bool(SUITES[self.base].num_uavs)

    @property
    def fleet(self):
        return self.several or self.origin in FLEETS_OF_ONE

    @property
    def site(self):
        plain = self._replace(adds_batteries=False).site if self.adds_batteries else None
        if plain is not None:
            fleet = with_changes(as_fleet(plain), {"weights": None, "batteries": BATTERIES})
            return fleet if self.fleet else fleet.members[0]
        if self.origin == "lone-site":
            one = SITES[self.base]
            return Fleet(one.replace(harvester=LOGISTIC), [one.start])
        return SITES[self.base] if self.origin == "site" else None

    @property
    def plane(self):
        return SUITES[self.base].geometry is tasks.PLANE

    @property
    def blind(self):
        return self.kind.wrong_map

    @property
    def suite(self):
        if self.origin == "lone-site":
            return None
        return f"{self}-v0" if "variant" in self.origin else self.base

    @property
    def id(self):
        if self.origin == "lone-site":
            return "UavWptPlaneFleet-v0" if self.plane else "UavWptFleet-v0"
        return self.suite if "variant" in self.origin else SUITES[self.base].id

    @property
    def keywords(self):
        return {"steps": self.steps} | ({"scenario": self.site} if self.site else {})

    @property
    def scenarios(self):
        return [self.site] if self.site else None

    @property
    def pairs_of_features(self):
        kind = self.kind
        features = {
            "origin": self.origin.removeprefix("lone-"),
            "UAVs": "several" if self.several else "a fleet of one" if self.fleet else "one",
            "plane": self.plane,
            "discrete": self.discrete,
            **{name: getattr(kind, name) for name in ("batteries", "wrong_map", "surges", "hearing", "beam")},
        }
        return set(itertools.combinations(features.items(), 2))

    def env(self, **more):
        return gymnasium.make(self.id, **self.keywords, **more)

    def envs(self, mode=None):
        return gymnasium.make_vec(self.id, 2, mode, **self.keywords)

    def scenario(self):
        env = self.env()
        env.reset(seed=0)
        return for_users(episode_of(env).fleet, episode_of(env).task)

    def flags(self):
        """Of `bench` and `replay`."""
        flags = ["--steps", self.steps, *(["--suite", self.suite] if self.suite else [])]
        if self.site:
            save(self.site)
            flags += ["--scenario", "site.json"]
        return flags


TASKS = [Task(base, origin, base == "discrete") for base in SITES for origin in ("suite", "site", "variant")]
TASKS += [Task("plane", "variant", discrete=True), Task("blind", "variant", discrete=True)]
TASKS += [Task("fleet", "variant", discrete=True), Task("patrol", "variant", discrete=True)]
TASKS += [Task(base, "lone-site") for base in ("paper", "plane")]
TASKS += [Task(base, "lone-variant", base == "discrete") for base in ("paper", "discrete", "plane", "blind")]
STEADY = [base for base in SITES if not SUITES[base].task.hides and base != "beam"]
TASKS += [Task(base, "site", base == "discrete", True) for base in STEADY]
TASKS += [Task(base, "variant", base == "discrete", adds_beam=True) for base in ("paper", "discrete")]
TASKS += [Task("paper", "variant", adds_batteries=True), Task("plane", "lone-variant", adds_batteries=True)]
TASKS += [Task("fleet", "variant", hides=("blind",)), Task("plane-fleet", "variant", hides=("blind",))]
for base, origin in [("paper", "variant"), ("plane", "variant"), ("fleet", "variant"), ("plane", "lone-variant")]:
    for batteries, *hides in [(False, "hearing"), (True, "hearing"), (True, "surges"), (True, "surges", "hearing")]:
        new = Task(base, origin, False, batteries, tuple(hides))
        TASKS += [new] if all(new.kind != task.kind for task in TASKS) else []
TOOLS = {}


class Tool(NamedTuple):
    function: object
    covers: tuple
    refusals: tuple
    costly: bool

    def refusal_of(self, task):
        return next((words for applies, words in self.refusals if applies(task)), None)

    def quick_tasks(self):
        """A refusal costs little. The other tasks are chosen one by one, for the most pairs that are still missing."""
        accepted = {task: task.pairs_of_features for task in TASKS if self.costly and not self.refusal_of(task)}
        chosen = [task for task in TASKS if task not in accepted]
        missing = set().union(*accepted.values())
        while missing:
            chosen.append(max(accepted, key=lambda task: len(accepted[task] & missing)))
            missing -= accepted[chosen[-1]]
        return chosen


@pytest.fixture(autouse=True)
def quickly(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(limit, "DEFAULT_WORK", 0.05 * SECOND)
    monkeypatch.setattr(suites, "frozen_layouts", lambda *which: frozen_layouts(*which)[:1])
    monkeypatch.setattr(suites, "DRAWN_LAYOUTS", 1)
    monkeypatch.setattr(suites, "SLOW_LAYOUTS", 1)
    monkeypatch.setattr(replay, "_FRAMES", 2)
    monkeypatch.setattr(figures, "draw_all", lambda boards: {})
    monkeypatch.setattr(run, "plot_learning_curve", lambda *arguments: None)


@pytest.fixture
def task(request, monkeypatch):
    task = request.param
    if "variant" in task.origin:
        stock = gymnasium.spec(SUITES[task.base].id)
        keywords = stock.kwargs | {"num_nodes": 3, "length": 15, "reward": frugal}
        keywords |= {"control": "discrete"} if task.discrete else {}
        keywords |= {"batteries": DRAWN_BATTERIES} if task.adds_batteries else {}
        keywords |= {"beam": True} if task.adds_beam else {}
        for key in task.hides:
            keywords |= HIDING[key]
        if task.origin == "lone-variant":
            stock = gymnasium.spec("UavWptFleet-v0")
            keywords["uavs"] = 1
        spec = gymnasium.envs.registration.EnvSpec(
            task.id, stock.entry_point, kwargs=keywords, vector_entry_point=stock.vector_entry_point
        )
        monkeypatch.setitem(gymnasium.registry, task.id, spec)
    return task


def tool(*covers, refusals=(), each=(), costly=False):
    """`covers` has public names. A refusal is a test on the task, and the words that the error must have.

    A refusal ends a test, so a function makes only one call that can refuse. With `each`, it is run for each of those.
    """

    def register(function):
        calls = {f"{function.__name__}-{way}": partial(function, way=way) for way in each}
        for name, call in (calls or {function.__name__: function}).items():
            TOOLS[name] = Tool(call, covers, refusals, costly)
        return function

    return register


NO_FLEET = (lambda task: task.several, "does not support a fleet")
NO_BEAM = (lambda task: task.beam, "a beam")
NO_PLANE = (lambda task: task.plane, "the plane")
NO_DISCRETE = (lambda task: task.discrete, "needs continuous control")


def steady(task):
    """A policy that stands still, or in discrete control takes move 1. A beam serves the neediest node."""
    env = task.env()

    def act(observation):
        action = np.full(env.action_space.shape, 1 if task.discrete else 0.0)
        if task.beam:
            now = np.atleast_2d(observation)[-1]
            lead = read_observation(now[: env.observation_space.shape[0]], env.observation_space).nodes["lead"]
            action[-1 if task.discrete else -len(lead) :] = lead.argmin() if task.discrete else -lead
        return action

    return act


def fly(env, act=None):
    """The last info, and the sum of the rewards."""
    observation, info = env.reset(seed=0)
    env.action_space.seed(0)
    total, ended = 0.0, False
    while not np.all(ended):
        observation, reward, ended, _, info = env.step(act(observation) if act else env.action_space.sample())
        total += reward
    return info, total


def earned(scenario, flights, surges=()):
    for member, flight in zip(as_fleet(scenario).members, flights, strict=True):
        check_flyable(member, flight)
    if surges:
        return added_under(as_fleet(scenario).scenario, surges, STEPS, flights)
    return earnings(as_fleet(scenario).scenario, *flights)


@tool("UavWptEnv", "UavWptFleetEnv", "Scenario", "PlaneScenario", "Fleet", "Trajectory", costly=True)
def environment(task, uavwpt):
    check_env(task.env().unwrapped, skip_render_check=True)
    env = task.env(render_mode="rgb_array")
    info, _ = fly(env)
    episode = episode_of(env)
    site = episode.fleet.scenario
    assert info["min_energy"] == pytest.approx(earned(episode.fleet, episode.trajectories, env.unwrapped.surges))
    if site.channel is None:
        assert env.unwrapped.energy == pytest.approx(sum(quadrature(site, one) for one in episode.trajectories))
    assert env.render().std() > 0


@tool("UavWptVectorEnv", "UavWptFleetVectorEnv")
def vector_environment(task, uavwpt):
    (native, native_total), (sync, sync_total) = fly(task.envs()), fly(task.envs("sync"))
    assert native["min_energy"] == pytest.approx(sync["min_energy"]) and native_total == pytest.approx(sync_total)


@tool("parallel_env", refusals=[(lambda task: not task.fleet, "is for one UAV")])
def petting_zoo(task, uavwpt):
    parallel_api_test(parallel_env(task.id, **task.keywords), 20)


@tool("read_observation")
def named_parts(task, uavwpt):
    """Every value has exactly one name."""
    env = task.env()
    env.reset(seed=0)
    observation = env.step(env.action_space.sample())[0]
    for way in (env.observation_space, task.kind.name):
        values = [np.ravel(part) for block in read_observation(observation, way) for part in block.values()]
        assert np.array_equal(np.sort(np.concatenate(values)), np.sort(observation))


@tool("solve", "solve_many", "plan", "verify", "Solution", "FleetSolution", "VerificationError", costly=True)
def oracle(task, uavwpt):
    scenario = task.scenario()
    best = solve(scenario, rtol=0.2 if task.plane else None, certificate=True)
    best.save("best.json")
    verify(scenario, type(best).load("best.json"))
    assert best.value == pytest.approx(earned(scenario, as_fleet_solution(best).trajectories))
    assert solve_many([scenario], rtol=best.rtol)[0].value == best.value
    planned = plan(scenario)
    assert 0.97 * best.value <= earned(scenario, planned if task.fleet else [planned]) <= best.upper_bound


@tool(costly=True)
def solve_command(task, uavwpt):
    save(task.scenario())
    status, output, error = uavwpt("solve", "site.json", "--rtol", 0.3, "--json", "--certificate", "proof.json")
    assert status == 0, error
    assert json.loads(output)["value"] > 0 and uavwpt("verify", "proof.json", "--scenario", "site.json")[0] == 0


@tool("shortest_mission", refusals=[NO_FLEET], costly=True)
def mission(task, uavwpt):
    scenario = task.scenario()
    wanted = 5.0 if task.batteries else 1e-4
    target = {"target_lifetime": scenario.lifetime() + wanted} if task.batteries else {"target_energy": wanted}
    best = as_fleet_solution(shortest_mission(scenario, rtol=0.3, **target))
    assert earned(best.fleet, best.trajectories) >= wanted * (1 - 1e-9)


@tool(refusals=[NO_BEAM], costly=True)
def mission_command(task, uavwpt):
    """The same nodes, on a map. Those of a fleet fly in turn."""
    fleet = as_fleet(task.scenario())
    site = fleet.scenario
    nodes = np.array(site.nodes) if task.plane else np.c_[site.nodes, np.zeros(len(site.nodes))]
    flags = {"plane" if task.plane else "line": None, "altitude": site.altitude, "max-speed": 4, "duration": 40}
    flags |= {"rtol": 0.3, "uavs": len(fleet.members), "in-turn": None}
    flags |= {"weights": ",".join(map(str, site.weights))} if site.weights else {}
    flags |= {"channel": site.channel.exponent} if site.channel else {}
    flags |= {"beam": None} if site.beam else {}
    cells = (
        site.batteries and np.c_[site.batteries.charge, site.batteries.drain, np.minimum(site.batteries.capacity, 9)]
    )
    case = mission_laws.Case(nodes, flags, pads=((0, 0),) * len(fleet.members), batteries=cells)
    status, said, files = mission_laws.run(case, Path.cwd())
    if status == 2:
        raise ValueError(said)
    assert status == 0 and not mission_laws.broken(case, status, said, files), said


@tool("heuristic_shf", refusals=[NO_FLEET], costly=True)
def the_papers_heuristic(task, uavwpt):
    scenario = task.scenario()
    assert 0 < earned(scenario, [paper.heuristic_shf(scenario)]) <= 1.01 * earned(scenario, plan(as_fleet(scenario)))


@tool("sca", costly=True)
def convex_approximation(task, uavwpt):
    scenario = task.scenario()
    found = paper.sca(scenario, 2.0)
    flights = found if isinstance(found, tuple) else [found]
    assert 0 < earned(scenario, flights) <= 1.01 * earned(scenario, plan(as_fleet(scenario)))


@tool("alternate", refusals=[(lambda task: not task.beam, "a beam")], costly=True)
def alternation(task, uavwpt):
    scenario = task.scenario()
    assert 0 < earned(scenario, [paper.alternate(scenario, 2.0)]) <= 1.01 * earned(scenario, [plan(scenario)])


NO_CHANNEL = (lambda task: task.site, "a channel")
NO_BATTERIES = (lambda task: task.batteries, "batteries")


@tool(
    "exhaustive_search",
    "NotCovered",
    refusals=[NO_FLEET, NO_PLANE, (lambda task: task.blind, "fixed"), NO_CHANNEL, NO_BATTERIES, NO_BEAM],
)
def the_papers_search(task, uavwpt):
    scenario = task.scenario()
    flight = paper.exhaustive_search(scenario, resolution=8, progress=False)
    assert 0 < earned(scenario, [flight]) <= solve(scenario).upper_bound


@tool("speed_free_bound", refusals=[NO_FLEET, NO_PLANE, NO_CHANNEL, NO_BATTERIES, NO_BEAM])
def the_papers_bound(task, uavwpt):
    assert solve(task.scenario()).upper_bound <= paper.speed_free_bound(task.scenario()) * (1 + 1e-5)


@tool("split_trajectory", refusals=[NO_PLANE, NO_BEAM])
def the_papers_lemma(task, uavwpt):
    site = as_fleet(task.scenario()).scenario
    flight = plan(site.replace(batteries=None))  # which never turns round
    parts = paper.split_trajectory(flight, site.max_speed)
    assert sum(part.duration for part in parts) == pytest.approx(site.duration)
    assert sum(site.energy(part) for part in parts) == pytest.approx(site.energy(flight))


@tool("ScoreAgainstOptimum")
def score(task, uavwpt):
    info, _ = fly(ScoreAgainstOptimum(task.env()))
    assert 0 < info["score"] == info["min_energy"] / info["upper_bound"] <= 1


@tool(refusals=[NO_FLEET])
def vector_score(task, uavwpt):
    info, _ = fly(vector.ScoreAgainstOptimum(task.envs()))
    assert info["score"] == pytest.approx(info["min_energy"] / info["upper_bound"]) and info["score"].max() <= 1


@tool("RegretReward", refusals=[NO_FLEET, NO_BEAM, NO_PLANE])
def regret(task, uavwpt):
    info, total = fly(RegretReward(task.env()))
    assert total == pytest.approx(info["score"] - 1)


@tool(refusals=[NO_FLEET, NO_BEAM, NO_PLANE])
def vector_regret(task, uavwpt):
    info, total = fly(vector.RegretReward(task.envs()))
    assert total == pytest.approx(info["score"] - 1)


@tool("OraclePolicy", refusals=[NO_FLEET, NO_BEAM], each=["env", "envs"], costly=True)
def expert(task, uavwpt, way):
    env = getattr(task, way)()
    policy = OraclePolicy(env)
    info, _ = fly(env, lambda observation: policy.predict(observation)[0])
    assert np.mean(info["min_energy"]) > np.mean(fly(env)[0]["min_energy"])


@tool("evaluate", "load_results", "Evaluation", "Actor", "Predictor", "Planner", costly=True)
def benchmark(task, uavwpt):
    def own(scenario):
        return plan(scenario)

    board = evaluate(
        suite=task.suite, planner=own, baselines=True, scenarios=task.scenarios, steps=task.steps, out="out"
    )
    assert len(board.entries) >= 5 and not any(entry.failures for entry in board.entries)
    for entry in board.entries:
        assert (entry.scores > 0).all() and (entry.scores <= 1).all()
        assert entry.name == "own" or (entry.scores <= board["oracle"].scores + 1e-4).all()
    (loaded,) = load_results("out")
    assert loaded.scenarios == board.scenarios and loaded.task == board.task and str(loaded) == str(board)
    assert uavwpt("report", "out", "--out", "again")[0] == 0
    assert Path("again/report.html").read_bytes() == Path("out/report.html").read_bytes()


@tool(costly=True)
def keywords_on_the_validation_layouts(task, uavwpt):
    """Twice the power doubles every energy, but for harvesters. It is too little to fill a battery."""
    split = "test" if task.site else "validation"
    boards = [
        evaluate("random", task.suite, scenarios=task.scenarios, steps=task.steps, split=split, keywords=keywords)
        for keywords in ({"tx_power": 1}, {"tx_power": 2})
    ]
    usual, doubled = (board.scores * board.upper_bounds for board in boards)
    assert (boards[1].keywords, boards[1].split) == ({"tx_power": 2}, split) and doubled > usual > 0
    assert task.batteries or task.origin == "lone-site" or doubled == pytest.approx(2 * usual)


@tool(each=["shared", "per_uav", "wrappers"], costly=True)
def decentralised_policies(task, uavwpt, way):
    def still(observation):
        return 1 if task.discrete else np.zeros(2 if task.plane else 1)

    all_still = steady(task)
    still = all_still if task.beam else still
    given = {"per_uav": {"own": [still] * len(as_fleet(task.scenario()).members)}}
    if way != "per_uav":
        given = {"shared": {"own": still}, "wrappers": supersuit.agent_indicator_v0 if way == "wrappers" else None}
    board = evaluate({"central": all_still}, task.suite, **given, scenarios=task.scenarios, steps=task.steps)
    assert board["own"].decentralised and board["own"].scores == board["central"].scores > 0


@tool("LearningCurve", costly=True)
def method_of_ones_own(task, uavwpt):
    def stacked(env):
        return gymnasium.wrappers.FrameStackObservation(env, 2)

    still = steady(task)
    arguments = {"scenarios": task.scenarios, "steps": task.steps}
    board = evaluate({"bare": still, "own": still}, task.suite, wrappers={"own": stacked}, **arguments)
    assert board["own"].scores == board["bare"].scores > 0 and board["own"].may_see_truth == task.kind.hides
    bare, own = (LearningCurve(task.suite, wrappers=one, **arguments).add(0, still) for one in (None, stacked))
    assert bare == own > 0


@tool(costly=True)
def replay_command(task, uavwpt):
    status, _, error = uavwpt("replay", *task.flags(), "--policy", "neediest")
    assert status == 0, error
    assert Image.open("replay.gif").n_frames == 2


def check_score(task, policy):
    """The benchmark's score is what the policy's own flight on that layout earns, over the bound."""
    board = evaluate(policy, task.suite, scenarios=task.scenarios, steps=task.steps, layouts=1)
    (layout,) = suites.make_suite(task.suite, task.scenarios, 1, task.steps).layouts
    env = task.env()
    observation, _ = env.reset(options=layout.options)
    rows = (len(layout.fleet.members), -1) if flies_each_uav(policy) else observation.shape
    state, ended = None, False
    while not ended:
        action, state = policy.predict(observation.reshape(rows), state, deterministic=True)
        observation, _, ended, _, _ = env.step(np.reshape(action, env.action_space.shape))
    joules = earned(layout.scenario, episode_of(env).trajectories, layout.surges)
    assert not board.entries[0].failures and joules <= board.upper_bounds[0]
    if task.beam:  # an untrained one seldom serves every node
        assert np.array_equal(board.entries[0].examples[0].path.served, episode_of(env).trajectories[0].served)
    else:
        assert joules > 0
    assert board.scores[0] == pytest.approx(joules / board.upper_bounds[0], rel=1e-5)
    return board.scores[0]


def trained_and_scored(task, algorithm):
    """One round must move the weights, and the agent's file must hold one of the agents that were validated."""
    validated = []
    add = LearningCurve.add
    config = {"envs": 8, "episodes": 1, "passes": 1, "hidden": [8], "batch_size": 16, "moves": task.steps}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(LearningCurve, "add", lambda self, steps, one: validated.append(one) or add(self, steps, one))
        train(task.suite, algorithm, scenario=task.site, steps=1, config=config, out="run")
    agent = load_agent("run")
    first, last, saved = (np.concatenate(list(map(np.ravel, one._pack()[1].values()))) for one in (*validated, agent))
    assert not np.array_equal(first, last) and (np.array_equal(saved, first) or np.array_equal(saved, last))
    check_score(task, agent)


NO_WRONG_MAP = (lambda task: task.blind, "a wrong map")
NO_HEARING = (lambda task: task.kind.hearing, "hearing")
NO_DISCRETE_SUITE = (lambda task: task.discrete, "discrete control")


@tool("train", "load_agent", refusals=[NO_FLEET], costly=True)
def train_ppo(task, uavwpt):
    trained_and_scored(task, "ppo")


@tool(refusals=[NO_DISCRETE_SUITE], costly=True)
def train_reinforce(task, uavwpt):
    trained_and_scored(task, "reinforce")


@tool(
    refusals=[
        NO_FLEET,
        NO_DISCRETE_SUITE,
        NO_WRONG_MAP,
        NO_HEARING,
        NO_BEAM,
        NO_BATTERIES,
        (lambda task: "variant" in task.origin, "no --reward"),
    ],
    costly=True,
)
def train_dagger(task, uavwpt):
    trained_and_scored(task, "dagger")


def learned_and_scored(task, policy):
    model = PPO(policy, UavWptVecEnv(task.id, 2, **task.keywords), n_steps=4, batch_size=8, n_epochs=1, seed=0)
    callback = ScoreCallback()
    model.learn(8, callback)
    score = check_score(task, model)
    assert callback.best_score > 0 or (task.beam and callback.best_score == 0)
    if task.site and not task.blind and not task.plane:  # both then fly the one site against its optimum
        assert callback.best_score == pytest.approx(score, rel=2e-3)


@tool("UavWptVecEnv", "ScoreCallback", costly=True)
def stable_baselines(task, uavwpt):
    learned_and_scored(task, "MlpPolicy")


@tool("SetPolicy", refusals=[NO_FLEET, NO_BEAM, NO_HEARING, NO_DISCRETE], costly=True)
def set_policy(task, uavwpt):
    learned_and_scored(task, SetPolicy)


@tool("PointerPolicy", refusals=[NO_FLEET, NO_BEAM, NO_HEARING, NO_DISCRETE, NO_WRONG_MAP], costly=True)
def pointer_policy(task, uavwpt):
    learned_and_scored(task, PointerPolicy)


@tool(refusals=[(lambda task: not task.fleet, "is for one UAV"), NO_HEARING, NO_DISCRETE, NO_WRONG_MAP], costly=True)
def shared_pointer_policy(task, uavwpt):
    uavs = supersuit.pettingzoo_env_to_vec_env_v1(parallel_env(task.id, **task.keywords))
    envs = supersuit.concat_vec_envs_v1(uavs, 1, base_class="stable_baselines3")
    model = PPO(PointerPolicy, envs, n_steps=4, batch_size=4, n_epochs=1)
    callback = ScoreCallback(task.suite, scenarios=task.scenarios, steps=task.steps)
    model.learn(4, callback)
    assert callback.best_score > 0 and check_score(task, model) > 0


def pairs():
    quick = {name: one.quick_tasks() for name, one in TOOLS.items()}
    for task, name in itertools.product(TASKS, TOOLS):
        yield pytest.param(task, name, marks=[] if task in quick[name] else [pytest.mark.slow])


@pytest.mark.parametrize(("task", "name"), list(pairs()), indirect=["task"], ids=str)
def test_pair(task, name, uavwpt):
    function = TOOLS[name].function
    cause = TOOLS[name].refusal_of(task)
    if cause is None:
        function(task, uavwpt)
    else:
        with pytest.raises(ValueError, match=cause), warnings.catch_warnings(action="ignore"):
            function(task, uavwpt)


TWO_SIDES = Scenario([-3, 5], 2, 2, 12, start=0)  # to fly straight on, to stay or to shuttle all score poorly


@pytest.mark.parametrize(
    ("algorithm", "config"),
    [
        ("ppo", {"envs": 32, "episodes": 2, "batch_size": 64, "hidden": [16]}),
        ("reinforce", {"envs": 8, "episodes": 4, "hold": 1}),
        ("dagger", {"envs": 8, "episodes": 4, "passes": 60, "hidden": [16], "view": "centred"}),
    ],
)
def test_training_beats_the_untrained_agent(algorithm, config):
    history = []
    train(
        None,
        algorithm,
        scenario=TWO_SIDES,
        steps=5000,
        config=config | {"moves": STEPS},
        out="run",
        report=history.extend,
    )
    trained = evaluate(load_agent("run"), scenarios=[TWO_SIDES], steps=STEPS).scores[0]
    assert 1 - trained < (1 - history[0].validation_score) / 2


@pytest.mark.parametrize(("policy", "rate"), [("MlpPolicy", 3e-3), (SetPolicy, 3e-4), (PointerPolicy, 3e-3)])
def test_a_model_beats_its_untrained_self(policy, rate):
    """As with `train`, the best of its rounds counts."""
    envs = UavWptVecEnv("UavWpt-v0", 16, scenario=TWO_SIDES, steps=STEPS)
    model = PPO(policy, envs, learning_rate=rate, n_steps=2 * STEPS, batch_size=96, n_epochs=4, seed=0)
    untrained = evaluate(model, scenarios=[TWO_SIDES], steps=STEPS).scores[0]
    rounds = (model.learn(1500, reset_num_timesteps=False) for _ in range(4))
    trained = max(evaluate(one, scenarios=[TWO_SIDES], steps=STEPS).scores[0] for one in rounds)
    assert 1 - trained < (1 - untrained) / 2


def test_no_task_and_no_public_name_is_left_out():
    assert {task.kind for task in TASKS} == set(tasks.TASKS.values())
    public = {name for module in PUBLIC_MODULES for name in __import__(module, fromlist=["_"]).__all__}
    assert public == {name for one in TOOLS.values() for name in one.covers}
