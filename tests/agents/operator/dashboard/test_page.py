"""The page in real Chromium. Any error in its console, or any request to elsewhere, fails a test."""

import re
from contextlib import ExitStack
from dataclasses import replace

import pytest

from dydcsp._allocation.problem import AllocationProblem
from dydcsp._allocation.task import Task
from dydcsp_agents._agent.tracking.geometry import region_name
from dydcsp_agents._agent.tracking.sensor import Sensor
from dydcsp_agents._cli.main import main
from dydcsp_agents._formats.scenario.earth import Origin
from dydcsp_agents._formats.scenario.model import AllocationScenario, SensorScenario
from dydcsp_agents._formats.scenario.stored import to_json
from dydcsp_agents._operator.dashboard import digest
from dydcsp_agents._operator.dashboard.follower import Follower
from dydcsp_agents._operator.dashboard.server import serve
from dydcsp_agents._operator.dashboard.site import Site
from tests.agents.operator.dashboard.browser import CHROMIUM, chromium
from tests.agents.operator.dashboard.records import CONFIGS, FACING, Script, allocation, field

expect = pytest.importorskip("playwright.sync_api", reason="playwright is not installed").expect
expect.set_options(timeout=60_000)
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")

REGION = region_name((f"{agent}.{sector}" for agent, sector in FACING.items()), "k")
TRACKING, ESTIMATE, BAD, FAULT = (42, 111, 219), (221, 114, 0), (209, 47, 63), (146, 70, 208)

COUNT_PIXELS = """(canvas, [colour, slack]) => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  let count = 0;
  for (let at = 0; at < data.length; at += 4) {
    count += colour.every((part, k) => Math.abs(data[at + k] - part) <= slack);
  }
  return count;
}"""


@pytest.fixture(scope="module")
def context():
    with chromium() as browser:
        yield browser.new_context(viewport={"width": 1100, "height": 700})


@pytest.fixture
def page(context):
    page, complaints = context.new_page(), []
    page.set_default_timeout(60_000)
    page.on("pageerror", lambda error: complaints.append(error.stack))
    # A poll may meet a server that has just ended, and these tests read canvases back.
    harmless = re.compile("net::ERR_|willReadFrequently")
    page.on("console", lambda message: harmless.search(message.text) or complaints.append(message.text))
    own = ("http://127.0.0.1:", "file:", "data:")
    page.on("request", lambda request: request.url.startswith(own) or complaints.append(request.url))
    yield page
    page.close()
    assert complaints == []


@pytest.fixture
def view(page, tmp_path):
    """Open a record, stopped at a time."""
    with ExitStack() as stack:

        def view(folder, t=0, *, exported=False):
            if exported:
                assert main(["view", str(folder), "--export", str(tmp_path / "page.html")]) == 0
                url = (tmp_path / "page.html").as_uri()
            else:
                url = stack.enter_context(Site(Follower(folder, running=False), "127.0.0.1", 0)).url
            page.goto(f"{url}#t={t}")
            expect(page.locator("#status")).to_have_text(re.compile("Replay|Cut short"))
            expect(page.locator("#slider")).to_have_value(str(t))
            page.wait_for_selector("body[aria-busy=false]")

        yield view
        page.goto("about:blank")


def go_to(page, t):
    page.evaluate("t => { location.hash = `t=${t}` }", t)
    expect(page.locator("#slider")).to_have_value(str(t))
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


def find(page, name):
    page.fill("#find", name)
    page.press("#find", "Enter")


def says(page, words):
    expect(page.locator("#details")).to_contain_text(words)


def pixels(page, colour, canvas="#map canvas", slack=3):
    return page.locator(canvas).first.evaluate(COUNT_PIXELS, [colour, slack])


def click_at(page, canvas, across, down):
    box = page.locator(canvas).first.bounding_box()
    page.mouse.click(box["x"] + across * box["width"], box["y"] + down * box["height"])


@pytest.fixture
def tracked(tmp_path):
    """`walker` is found at 2 s. Two of the four sensors die at 6 s."""
    with Script(tmp_path / "tracked", field()) as script:
        for agent in FACING:
            script.runs(0, agent, "s0")
        script.event(2, "nw", "task_claimed", task=REGION)
        for agent in ("sw", "se", "nw"):
            script.runs(2, agent, FACING[agent], REGION)
        for step in range(20, 60):
            script.estimate(step / 10, "k", 5.5, 5)
        variables, evidence = {REGION: ["nw.s2", "se.s1", "sw.s0"]}, {"k": "a target nearby"}
        script.state(3, "sw", priority=7, variables=variables, evidence=evidence, nogoods=["never: this"])
        script.event(6, None, "fault", kind="kill", agents=["sw", "se"])
        for agent in ("sw", "se"):
            script.runs(6, agent, None)
            script.event(6, agent, "agent_exited", cause="killed")
        script.end(10)
    return script.folder


def test_the_map_tells_scanning_tracking_and_dead_apart(page, view, tracked):
    view(tracked)
    seen = []
    for t in (1, 4, 8):
        go_to(page, t)
        seen.append([pixels(page, TRACKING, slack=35), pixels(page, ESTIMATE), pixels(page, BAD)])
    (no_team, no_estimate, uncovered), (team, estimate, all_well), (survivor, stale, dead) = seen
    assert no_team == no_estimate == all_well == stale == 0
    assert team > 2 * survivor > 0
    assert estimate > 0
    assert dead > uncovered > 0


@pytest.mark.long
def test_a_click_on_a_sensor_shows_its_state(page, view, tracked):
    view(tracked, 4)
    box = page.locator("#map canvas").bounding_box()
    corner = (box["height"] - 44) * 5 / 16
    page.mouse.click(box["x"] + box["width"] / 2 - corner, box["y"] + box["height"] / 2 + corner)
    for words in ("agentsw", "runs s0 in the team for walker", "a target nearby"):
        says(page, words)
    expect(page.locator("#solver")).to_be_hidden()
    page.click("summary")
    for words in ("Mapping II", "Priority7", "nw.s2, se.s1, sw.s0", "never: this"):
        expect(page.locator("#solver")).to_contain_text(words, use_inner_text=words[0] != "P")
    go_to(page, 8)
    says(page, "dead (killed)")
    page.keyboard.press("Escape")
    expect(page.locator("#details")).to_be_empty()


@pytest.mark.long
def test_a_click_on_a_target_says_where_it_stands(page, view, tracked):
    view(tracked, 1)
    click_at(page, "#map canvas", 0.5, 0.5)
    says(page, "the sensors have not found it yet")
    go_to(page, 4)
    says(page, "covered by sw, se and nw.The nearest estimate is 0.5 away")
    go_to(page, 8)
    says(page, "without sw (dead) and se (dead)")


@pytest.mark.long
def test_the_charts_give_the_figures_and_mark_the_faults(page, view, tracked):
    view(tracked, 4)
    expect(page.locator("figcaption").nth(0)).to_have_text("Coverage40% overall100% now")
    expect(page.locator("figcaption").nth(1)).to_have_text("RMS error0.5 overall0.5 now")
    assert pixels(page, FAULT, ".plot canvas") > 0
    click_at(page, ".plot canvas", 0.63, 0.5)
    expect(page.locator(".plot canvas").first).to_have_attribute("title", "6.0 s kill: sw, se")
    expect(page.locator("#clock")).to_contain_text(re.compile(r"^(5\.9|6\.[01]) s /"))


@pytest.mark.long
def test_the_player_obeys_buttons_and_keys(page, view, tracked):
    view(tracked, 4)
    clock = page.locator("#clock")
    keys = {"ArrowRight": 4.1, "Shift+ArrowLeft": 3.1, "]": 6, "End": 10, "[": 6, "Home": 0}
    for key, shown in keys.items():
        page.keyboard.press(key)
        expect(clock).to_have_text(f"{shown:.1f} s / 10.0 s")
    click_at(page, "#slider", 0.5, 0.5)
    expect(clock).to_contain_text("5.0 s /")
    page.keyboard.press("-")
    expect(page.locator("#speed")).to_have_value("0.5")
    page.keyboard.press(" ")
    expect(clock).not_to_contain_text("5.0 s /")
    page.click("#play")
    expect(page.locator("#play")).to_have_text("Play")
    page.select_option("#speed", "64")
    page.click("#play")
    expect(clock).to_have_text("10.0 s / 10.0 s")
    expect(page.locator("#play")).to_have_text("Play")


@pytest.mark.long
def test_a_click_on_a_shed_task_in_the_timeline_names_what_blocks_it(page, view, tmp_path):
    main(["simulate", str(CONFIGS / "harbour.yaml"), "--record", str(tmp_path / "harbour")])
    view(tmp_path / "harbour")
    box = page.locator("#timeline canvas").bounding_box()
    click_at(page, "#timeline canvas", 0.67, 26 / box["height"] + 3.5 / 13 * (1 - 32 / box["height"]))
    says(page, "taskshift-barge")
    says(
        page,
        re.compile(r"gives way because it cannot be performed together with .*fight-fire \(priority 3\)"),
    )
    page.click("#details .link:text-is('fight-fire')")
    says(page, "It is served by")


@pytest.mark.long
def test_each_cause_of_an_unserved_task_has_its_words(page, view, tmp_path):
    with Script(tmp_path / "record", allocation([(1, ["high"])], 20), duration=40, loop=True) as script:
        script.event(2, "A", "task_claimed", task="high")
        script.runs(3, "A", "x", "high")
        script.runs(3, "B", "x", "high")
        script.runs(4, "B", "y")
        script.event(6, "A", "task_shed", task="high", blocked_by=["low"], unavailable=[], proven=False)
        script.event(7, "A", "task_shed", task="high", blocked_by=[], unavailable=["B"], proven=True)
        script.event(8, "A", "task_resumed", task="high")
        script.event(8, "B", "device_failed", error="no answer")
        script.event(9, "B", "device_recovered")
        script.event(9, None, "fault", kind="freeze", agents=["B"])
        script.event(10, None, "healed", kind="freeze", agents=["B"])
        script.event(11, None, "fault", id=2, kind="one_way_partition", agents=["A"])
        script.end(40)
    view(script.folder)
    find(page, "high")
    for t, words in [
        (0.5, "not present now"),
        (1.5, "no agent has noticed it"),
        (2.5, "still agreeing"),
        (3.5, "served by A and B"),
        (4.1, "B turned away"),
        (6.5, "took too long, against low"),
        (7.5, "without B, which is out of reach"),
        (8.5, "no team is left without B (device failing)"),
        (9.5, "no team is left without B (frozen)"),
        (10.5, "still agreeing"),
        (11.5, "Faults now strike its agents: one way partition"),
        (20.5, "not present, but agents still take it to be"),
    ]:
        go_to(page, t)
        says(page, words)


@pytest.mark.parametrize("exported", [False, True])
@pytest.mark.parametrize("geometry", [False, True])
@pytest.mark.long
def test_names_stay_text(page, view, tmp_path, exported, geometry):
    agent, task, other = "</script><b id=planted>é", "<!--<script><i id=planted>", "__proto__"
    if geometry:
        sensors = (Sensor(agent, 0, 0, 5), Sensor(other, 1, 1, 5))
        scenario = SensorScenario(sensors, {task: ((0, 0, 1), (20, 1, 0))})
    else:
        tasks = [Task.any_of(task, 1, [f"{agent}.x", f"{other}.x"])]
        scenario = AllocationScenario(AllocationProblem({agent: ["x"], other: ["x"]}, tasks))
    with Script(tmp_path / "<b id=planted>", scenario) as script:
        script.runs(0, agent, "x", task)
        script.state(0, agent, variables={task: [agent]}, evidence={other: task}, nogoods=[agent])
        script.event(0, None, "fault", kind=task, agents=[agent])
        script.end(20)
    view(script.folder, 1, exported=exported)
    for name in (agent, task, other):
        find(page, name)
        expect(page.locator("#details h2 bdi")).to_have_text(name)
        expect(page.locator("#planted")).to_have_count(0)
    expect(page.locator("h1")).to_have_text("<b id=planted>")


@pytest.mark.long
def test_an_export_needs_no_other_file_and_holds_every_chapter(page, view, tmp_path, monkeypatch):
    monkeypatch.setattr(digest, "LEAST_CHAPTER_ROWS", 1)
    with Script(tmp_path / "record", allocation(duration=400)) as script:
        for second in range(400):
            script.state(second, "A", priority=second)
        script.end(400)
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    view(script.folder, exported=True)
    assert page.locator("[id^=data-chapter-]").count() > 5
    find(page, "A")
    for second in (390, 61, 200):
        go_to(page, second + 0.5)
        expect(page.locator("#solver")).to_contain_text(f"Priority{second}")
    assert len([url for url in requests if not url.startswith("data:")]) == 1


@pytest.mark.long
def test_a_crashed_run_on_real_devices_opens_on_a_narrow_dark_screen(page, view, tmp_path):
    with Script(
        tmp_path / "record", field(), mode="deployment", duration=None, device="radar:open"
    ) as script:
        script.estimate(1, "k", 5, 5)
        script.runs(2, "sw", "s0")
    page.set_viewport_size({"width": 360, "height": 700})
    page.emulate_media(color_scheme="dark")
    view(script.folder, 1.1)
    expect(page.locator("#status")).to_have_text("Cut short")
    expect(page.locator("figcaption b")).to_have_text(["Teams at work", "Tracks", "Messages", "All traffic"])
    expect(page.locator("#legend")).not_to_contain_text("true target")
    click_at(page, "#map canvas", 0.5, 0.5)
    says(page, "Estimate(5, 5)")
    assert pixels(page, (23, 27, 35)) > 50_000
    assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.long
def test_a_live_page_follows_the_run_and_outlives_it(page, tmp_path):
    with Script(tmp_path, allocation(duration=100)) as script, ExitStack() as running:
        page.goto(running.enter_context(serve(tmp_path)))
        expect(page.locator("#status")).to_have_text("Live")
        script.runs(1, "A", "y", "low")
        script.runs(50, "A", "x")
        script.flush()
        expect(page.locator("#clock")).to_contain_text(re.compile(r"^4\d\.\d s /"))
        page.keyboard.press("Home")
        page.click("#follow")
        expect(page.locator("#clock")).to_contain_text(re.compile(r"^4\d\.\d s /"))
        script.end(100)
        expect(page.locator("#status")).to_have_text("Run ended")
    find(page, "low")
    go_to(page, 20)
    says(page, "served by A")


@pytest.mark.long
def test_a_page_says_so_when_its_server_is_lost(page, tmp_path):
    with Script(tmp_path, allocation()), Site(Follower(tmp_path, running=True), "127.0.0.1", 0) as site:
        page.goto(site.url)
        expect(page.locator("#status")).to_have_text("Live")
    expect(page.locator("#status")).to_have_text("Disconnected")


@pytest.mark.parametrize("width", [360, 1400])
@pytest.mark.long
def test_a_figure_for_now_agrees_with_the_list_at_any_width(page, view, tmp_path, width):
    with Script(tmp_path / "record", allocation(duration=600)) as script:
        for second in range(0, 600, 2):
            script.runs(second, "A", "y", "low")
            script.event(second, "A", "task_shed", task="high", blocked_by=["low"], proven=True)
            script.runs(second + 1, "A", "x")
            script.event(second + 1, "A", "task_resumed", task="high")
        script.end(600)
    page.set_viewport_size({"width": width, "height": 700})
    view(script.folder, 300.5)
    expect(page.locator("#overview")).to_contain_text("1 of 2 served")
    expect(page.locator(".readout")).to_contain_text(["50% now", "1 now"])
    go_to(page, 301.5)
    expect(page.locator(".readout")).to_contain_text(["0% now", "0 now"])


@pytest.mark.long
def test_on_a_phone_the_timeline_shows_every_row(page, view, tmp_path):
    agents = {f"a-robot-with-a-long-name-{number}": ["x"] for number in range(20)}
    tasks = [Task.any_of("work", 1, [f"{agent}.x" for agent in agents])]
    with Script(tmp_path / "record", AllocationScenario(AllocationProblem(agents, tasks))) as script:
        script.end(10)
    page.set_viewport_size({"width": 360, "height": 700})
    view(script.folder)
    page.wait_for_function(
        "() => timeline.clientHeight > 700 && timeline.scrollHeight === timeline.clientHeight"
    )


@pytest.mark.long
def test_a_job_says_where_it_stands_and_a_line_that_comes_again_changes_nothing(page, view, tmp_path):
    with Script(tmp_path / "record", allocation()) as script:
        job = {"job": "order-17", "any": 1, "of": ["x"], "priority": 2, "attempt": None}
        script.event(1, "A", "job_changed", **job, state="waiting", reason="all are busy", version=[0, 1])
        script.event(3, "A", "job_changed", **job, state="running", team={"B": "x"}, version=[0, 2])
        script.runs(3, "B", "x", "order-17")
        script.event(5, "A", "job_changed", **job, state="failed", error="jammed", version=[0, 3])
        script.event(7, "B", "job_changed", **job, state="running", team={"B": "x"}, version=[0, 2])
        script.end(10)
    view(script.folder, 2)
    page.click("#overview .row:has-text('order-17')")
    for t, words in [(2, "It waits: all are busy."), (4, "being done by B"), (8, "It failed: jammed")]:
        go_to(page, t)
        says(page, words)
    expect(page.locator("figcaption b")).to_contain_text(["Open jobs"])


@pytest.mark.long
def test_the_page_follows_a_change_of_the_problem(page, view, tmp_path):
    before = field()
    after = replace(before, sensors=(*before.sensors[1:], Sensor("mast", 20, 5, 9)))
    with Script(tmp_path / "record", before) as script:
        script.event(2, None, "problem_changed", scenario={"damaged": True})
        script.event(5, None, "problem_changed", scenario=to_json(after))
        script.runs(6, "mast", "s1")
        script.event(6, "sw", "agent_exited", cause="stopped")
        script.end(10)
    view(script.folder, 3)
    find(page, "mast")
    says(page, "not part of the swarm")
    go_to(page, 7)
    says(page, "scanning s1")
    expect(page.locator("#overview")).not_to_contain_text("dead")


@pytest.mark.parametrize("origin", [Origin(50.8, -1.1), Origin(-78.0, 179.9)])
@pytest.mark.long
def test_a_place_on_the_earth_reads_as_the_record_gives_it(page, view, tmp_path, origin):
    sensors = (Sensor("far", 90_000, -120_000, 500, measures=("range", "bearing")),)
    with Script(tmp_path / "record", SensorScenario(sensors, origin=origin)) as script:
        script.end(10)
    view(script.folder)
    page.hover("#map canvas")
    (lat, lon), shown = origin.to_earth(90_000, -120_000), page.locator("#pointer")
    expect(shown).to_contain_text("°")
    numbers = re.findall(r"([\d.]+)° ([NSEW])", shown.text_content())
    assert [float(n) * (-1 if side in "SW" else 1) for n, side in numbers] == pytest.approx(
        [lat, lon], abs=3e-4
    )
