"""How a review's edits combine, in the page and in Python, on a rhythm whose figures are known.

There is a beat at every whole second from 1 to 119, but for unreadable signal from 70.4 to 79.6 s,
VF from 90.4 to 95.6 s and a pause from 60 to 63 s. AF lasts from 9.85 to 40.15 s.
"""

import json
import random
import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import synthetic
from playwright.sync_api import expect
from support import flat

import heartclass
from heartclass.ecg.episodes import KINDS, Episode
from heartclass.review import folders
from heartclass.review.reviews import blank_review, format_review, read_review, with_review

SECONDS = [n for n in range(1, 120) if not (60 < n < 63 or 70 < n < 80 or 90 < n < 96)]
DETECTED = [
    Episode(9.85, 40.15, "af"),
    Episode(70.4, 79.6, "unreadable"),
    Episode(90.4, 95.6, "vf"),
]


@pytest.fixture(scope="module")
def analysis():
    signal = synthetic.drawn(SECONDS, [synthetic.NORMAL] * len(SECONDS), 120)
    found = heartclass.analyse(signal, fs=360)._analysis
    samples, classes = 360 * np.array(SECONDS), np.full(len(SECONDS), "N")
    assert len(found.samples) == len(samples)
    return replace(found, samples=samples, predicted=classes, signal_episodes=DETECTED)


class Reviewer:
    def __init__(self, page, analysis, folder):
        self.page, self.analysis, self.folder = page, analysis, folder

    def open(self, analysis=None):
        if analysis:
            folders.save(folders.files_of(analysis), self.folder, None, overwrite=True)
        self.page.goto((self.folder / "report.html").as_uri())
        return self

    def go_to(self, time):
        self.page.fill("#time", str(time))
        self.page.press("#time", "Enter")

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def select_range(self, start, end):
        for time in (start, end):
            self.go_to(time)
            self.press("r")

    def select_episode(self, name):
        self.page.locator("#episodes tr", has_text=name).first.get_by_text("edit").click()

    def choose(self, kind):
        self.page.select_option("#kind", kind)

    @property
    def status(self):
        return self.page.inner_text("#status")

    def saved(self):
        """Apply the saved review in Python, which must then show what the page does."""
        with self.page.expect_download() as saving:
            self.page.click("#save")
        saving.value.save_as(path := self.folder / "review.json")
        reviewed = with_review(self.analysis, read_review(path, self.analysis), path.name)
        samples, classes, episodes, findings = self.page.evaluate(
            "[beats.samples, beats.classes, episodes, findings]"
        )
        assert (samples, classes) == tuple(each.tolist() for each in reviewed.beats[:2])
        assert rounded(episodes) == rounded(reviewed.episodes)
        assert flat(findings) == pytest.approx(flat(reviewed.findings))
        return reviewed


@pytest.fixture
def reviewer(page, analysis, tmp_path):
    return Reviewer(page, analysis, tmp_path).open(analysis)


def rounded(episodes):
    return sorted((round(start, 4), round(end, 4), kind) for start, end, kind in episodes)


def test_af_inside_unreadable_time_does_not_count_and_comes_back(reviewer, analysis):
    reviewer.select_range(1, 30)
    reviewer.choose("unreadable")
    assert re.search(r"28 beats removed, AF −20.[12] s, unreadable \+29.0 s", reviewer.status)
    findings = reviewer.saved().findings
    assert findings["af_burden_percent"] == pytest.approx(100 * 10.15 / (120 - 29 - 9.2))
    reviewer.press("x")
    assert reviewer.saved().findings == analysis.findings


def test_an_episode_takes_its_effect_on_beats_with_it(reviewer, analysis):
    reviewer.select_episode("atrial")
    reviewer.choose("vt")
    assert "31 beats now V" in reviewer.status
    assert (10, 40, "vt") in reviewer.saved().episodes
    reviewer.choose("af")
    assert reviewer.saved().findings == analysis.findings
    reviewer.press("x", "x")
    findings = reviewer.saved().findings
    assert (findings["af_burden_percent"], findings["beats"]) == (0, len(SECONDS))


def test_a_pause_keeps_the_beats_at_its_ends_and_holds_none(reviewer):
    reviewer.select_episode("pause")
    reviewer.choose("unreadable")
    reviewed = reviewer.saved()
    assert (len(reviewed.beats.samples), reviewed.episodes[1]) == (
        len(SECONDS),
        (60, 63, "unreadable"),
    )
    reviewer.select_range(45, 50)
    reviewer.choose("pause")
    assert "4 beats removed, pause +5.0 s" in reviewer.status
    reviewer.select_range(52, 53)
    reviewer.choose("pause")
    assert "Nothing changed, as pause needs 2 s between two beats" in reviewer.status


def test_the_last_edit_wins_and_the_status_says_what_changed(reviewer, analysis):
    reviewer.select_range(45, 50)
    reviewer.choose("vt")
    reviewer.press("n")
    assert reviewer.saved().findings == analysis.findings
    reviewer.go_to(100)
    reviewer.press("s", "c", "f")
    members = (analysis.clusters.labels == analysis.clusters.labels[SECONDS.index(100)]).sum()
    assert reviewer.saved().findings["classes"]["F"] == members
    reviewer.press("f")
    assert "nothing changed" in reviewer.status


def test_a_label_does_not_bring_back_the_mark_that_hid_its_beats(reviewer):
    reviewer.select_range(45, 50)
    reviewer.choose("unreadable")
    reviewer.select_range(44, 52)
    reviewer.choose("svt")
    assert "4 beats restored as S" in reviewer.status
    reviewer.select_range(47, 48)
    reviewer.press("v")
    assert "2 beats now V" in reviewer.status
    assert len(reviewer.saved().beats.samples) == len(SECONDS)


def test_one_removal_takes_the_end_beats_of_a_shortened_vt_too(reviewer, analysis):
    reviewer.select_range(45, 52)
    reviewer.choose("vt")
    reviewer.go_to(45)
    reviewer.press("n")
    reviewer.select_episode("ventricular tachycardia")
    reviewer.press("x")
    assert reviewer.saved().findings == analysis.findings


@pytest.mark.parametrize("seed", range(3))
def test_random_edits_keep_the_rules_in_the_page_and_in_python(seed, reviewer):
    for step in range(24):
        random_edit(reviewer, random.Random(f"{seed} {step}"))
        if step % 4 == 3:
            assert_consistent(reviewer.saved())


def random_edit(reviewer, chance):
    start, kind = chance.randrange(1, 110), chance.choice(["", *KINDS])
    action = chance.choice(["mark", "mark", "episode", "range", "beat", "cluster", "add", "undo"])
    reviewer.press("Escape")
    if action in ("mark", "range"):
        reviewer.select_range(start, start + chance.randrange(2, 10))
    else:
        reviewer.go_to(start)
    if action == "episode":
        reviewer.press("e")
    if action == "add":
        reviewer.page.click("#strip", position={"x": chance.randrange(60, 1000), "y": 90})
    if action in ("mark", "episode") and reviewer.page.is_enabled("#kind"):
        reviewer.choose(kind)
    else:
        reviewer.press(
            *"c" * (action == "cluster"), "u" if action == "undo" else chance.choice("nnsvvx")
        )


def assert_consistent(reviewed):
    times, classes = reviewed.beats.samples / 360, reviewed.beats.classes
    for one, other in combinations(reviewed.episodes, 2):
        if min(one.end_s, other.end_s) > max(one.start_s, other.start_s):
            assert {one.kind, other.kind} in ({"af", "vt"}, {"af", "pause"})
    for start, end, kind in reviewed.episodes:
        if kind in ("vt", "svt"):
            inside = classes[(times >= start) & (times <= end)]
            assert (len(inside) >= 3, set(inside)) == (True, {kind[0].upper()})
        elif kind != "af":
            assert not ((times > start) & (times < end)).any()
    assert 0 <= reviewed.findings["af_burden_percent"] <= 100


def test_no_tab_and_no_new_page_loses_work(reviewer, analysis):
    other = Reviewer(reviewer.page.context.new_page(), analysis, reviewer.folder).open()
    for tab, time in ((reviewer, 2), (other, 3), (reviewer, 4)):
        tab.go_to(time)
        tab.press("q")
    expect(other.page.locator("#count-Q")).to_have_text("Q 3")
    with_three = reviewer.saved()
    reviewer.press("ArrowRight", "q")
    reviewer.saved()
    # The page is made again from the earlier of two saved reviews, and the old tab stays open.
    other.open(with_three).go_to(6)
    other.press("q")
    for tab in (reviewer, other):
        expect(tab.page.locator("#count-Q")).to_have_text("Q 5")


def test_keys_do_what_they_seem_to(reviewer):
    reviewer.select_episode("atrial")
    reviewer.page.focus("#kind")
    reviewer.press("ArrowDown")
    assert reviewer.page.evaluate("findings.episodes.af.count") == 1
    reviewer.press("Enter")
    assert reviewer.page.evaluate("findings.episodes.af.count") == 0
    reviewer.go_to(50)
    reviewer.press("r", "Escape")
    expect(reviewer.page.locator("#range")).to_have_text("Start range")
    reviewer.go_to(60)
    box = reviewer.page.locator("#strip .chosen").bounding_box()
    reviewer.page.mouse.click(box["x"] + 150, box["y"] + 60)
    reviewer.press("f", "ArrowLeft", "ArrowRight")
    expect(reviewer.page.locator("#selected")).to_contain_text("Added beat")


@pytest.mark.parametrize("size", [(390, 844), (1280, 800)], ids=["phone", "laptop"])
def test_the_target_is_in_sight_and_no_button_moves(size, reviewer):
    page = reviewer.page
    page.set_viewport_size({"width": size[0], "height": size[1]})

    def is_on_top(selector):
        script = """element => { const box = element.getBoundingClientRect();
            const top = document.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2);
            return element.contains(top); }"""
        return page.locator(selector).first.evaluate(script)

    for target in ("#cluster-0 figcaption", "#timeline .u-over"):
        page.click(target)
        expect(page.locator("#strip .chosen").first).to_be_visible()
        assert is_on_top("#steps button")
    assert is_on_top("#strip .chosen")
    before = [button.bounding_box() for button in page.locator("#bar button, #range").all()]
    page.click("#labels .F")
    page.click("#range")
    assert [button.bounding_box() for button in page.locator("#bar button, #range").all()] == before
    assert page.evaluate(
        "(({scrollWidth: w, clientWidth: c}) => w <= c)(document.getElementById('episodes'))"
    )


def test_the_printed_strip_has_the_scale_that_it_states(reviewer):
    reviewer.go_to(50)
    expect(reviewer.page.locator("#shown")).to_contain_text("00:00:45")
    reviewer.page.emulate_media(media="print")
    reviewer.page.evaluate("dispatchEvent(new Event('beforeprint'))")
    row = reviewer.page.locator("#printed-strip > svg").first
    one, other = (row.locator(f'[data-beat="{beat}"] rect').bounding_box() for beat in (45, 46))
    assert (other["x"] - one["x"]) * 25.4 / 96 == pytest.approx(25, abs=0.1)
    assert row.bounding_box()["width"] * 25.4 / 96 < 186  # A4, less its margins.


def test_a_review_of_format_2_keeps_its_beats_and_episodes(analysis, tmp_path):
    spans = [(1, 30, "unreadable"), (5, 12, "af"), (45, 50, "vt"), (100, 110, "pause")]
    episodes = [{"action": "add", "kind": k, "start_s": a, "end_s": b} for a, b, k in spans]
    document = blank_review(analysis) | {"version": 2, "episodes": episodes}
    (path := tmp_path / "old.json").write_text(json.dumps(document))
    for _ in range(2):  # It is then written in the present format, and read again.
        reviewed = with_review(analysis, read_review(path, analysis), path.name)
        assert reviewed.beats.samples.tolist() == [360 * n for n in SECONDS if n >= 30]
        assert set(reviewed.beats.classes) == {"N"}
        assert {spans[0], (30, 40.15, "af"), *spans[2:]} < set(reviewed.episodes)
        path.write_text(format_review(reviewed))
