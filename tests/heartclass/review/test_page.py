"""report.html in a real browser, opened from disk."""

import json

import numpy as np
import pandas as pd
import pytest
import synthetic
from playwright.sync_api import expect
from support import cli, flat, write_record

import heartclass
from heartclass.ecg import chunks
from heartclass.review import page as page_module


def go_to(page, time):
    page.fill("#time", str(time))
    page.press("#time", "Enter")


def test_a_review_in_the_page_reaches_the_analysis(page, tmp_path):
    def lose_signal(signal):
        signal[70 * 360 : 80 * 360] = 0

    record, _, _ = write_record(tmp_path / "in", seconds=120, change=lose_signal)
    header = record.with_suffix(".hea")
    header.write_text(header.read_text().replace("43200", "43200 10:59:20", 1))
    cli("analyse", record, "--out", tmp_path)
    beats = pd.read_csv(tmp_path / "rec/beats.csv")
    page.goto((tmp_path / "rec/report.html").as_uri())
    expect(page.locator("#count-V")).to_have_text(f"V {(beats['class'] == 'V').sum()}")

    page.keyboard.press("j")
    expect(page.locator("#strip .chosen")).to_have_attribute("data-beat", "5")
    cluster, expected = beats["cluster"][5], beats["class"].copy()
    page.click(f"#cluster-{cluster} figcaption")
    page.keyboard.press("f")
    expected[beats["cluster"] == cluster] = "F"
    expect(page.locator("#count-F")).to_have_text(f"F {(expected == 'F').sum()}")
    for beat, key in ((15, "s"), (19, "x"), (20, "x"), (34, "v"), (35, "v"), (36, "v"), (40, "q")):
        go_to(page, beats["time_s"][beat])
        page.keyboard.press(key)
        expected[beat] = key.upper()
    expect(page.locator("#count-Q")).to_have_text("Q 1")
    page.reload()
    page.keyboard.press("u")
    expected[40] = beats["class"][40]
    expect(page.locator("#count-Q")).to_have_text("Q 0")
    expect(page.locator("#count-X")).to_have_text("removed 2")
    with page.expect_download() as saving:
        page.click("#save")
    saving.value.save_as(saved := tmp_path / saving.value.suggested_filename)
    shown = page.evaluate("findings")

    cli("analyse", record, "--labels", saved, "--out", tmp_path)
    after = pd.read_csv(tmp_path / "rec/beats.csv")
    assert after["class"].tolist() == expected[expected != "X"].tolist()
    findings = json.loads((tmp_path / "rec/findings.json").read_text())
    assert (
        findings["episodes"]["pause"]["count"] == findings["episodes"]["unreadable"]["count"] == 1
    )
    assert flat(shown | {key: findings[key] for key in ("format", "version")}) == pytest.approx(
        flat(findings)
    )
    page.reload()
    expect(page.locator("#count-X")).to_have_text("removed 2")
    expect(page.locator("#undo")).to_be_disabled()


def test_ranges_new_beats_and_episodes_reach_the_analysis(page, tmp_path):
    def lose_signal(signal):
        signal[70 * 360 : 80 * 360] = 0

    record, _, _ = write_record(tmp_path / "in", seconds=120, change=lose_signal)
    cli("analyse", record, "--out", tmp_path)
    page.goto((tmp_path / "rec/report.html").as_uri())

    def select_range(start, end):
        for time in (start, end):
            go_to(page, time)
            page.keyboard.press("r")

    select_range(10.2, 13.4)
    page.keyboard.press("q")
    expect(page.locator("#count-Q")).to_have_text("Q 5")
    select_range(30.2, 50.2)
    page.select_option("#kind", "af")
    page.locator("#episodes tr", has_text="nreadable").get_by_text("edit").click()
    page.select_option("#kind", "vf")
    go_to(page, 100)
    page.locator("#strip").scroll_into_view_if_needed()
    left, right = (
        page.locator(f'#strip [data-beat="{beat}"]').bounding_box() for beat in (112, 113)
    )
    middle = sum(box["x"] + box["width"] / 2 for box in (left, right)) / 2
    page.mouse.click(middle, left["y"] + 60)
    page.keyboard.press("f")
    expect(page.locator("#count-F")).to_have_text("F 1")
    with page.expect_download() as saving:
        page.click("#save")
    saving.value.save_as(saved := tmp_path / saving.value.suggested_filename)
    shown = page.evaluate("findings")

    cli("analyse", record, "--labels", saved, "--out", tmp_path)
    findings = json.loads((tmp_path / "rec/findings.json").read_text())
    assert (findings["classes"]["Q"], findings["classes"]["F"]) == (5, 1)
    counts = {kind: findings["episodes"][kind]["count"] for kind in ("af", "vf", "unreadable")}
    assert counts == {"af": 1, "vf": 1, "unreadable": 0}
    versioned = shown | {key: findings[key] for key in ("format", "version")}
    assert flat(versioned) == pytest.approx(flat(findings))


def test_a_click_on_the_timeline_shows_the_ecg_there_to_scale(page, tmp_path):
    heartclass.analyse(synthetic.ecg(120)[0], fs=360).save(tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    page.click("#timeline .u-over")
    expect(page.locator("#shown")).to_have_text("00:00:55 to 00:01:05")
    main, second = page.eval_on_selector_all(
        "#strip .trace", "all => all.map(trace => trace.getBBox().height)"
    )
    # From the normal R to the ventricular S is 2.8 mV, less what the filter takes.
    assert (main, second) == pytest.approx((27, 13.5), rel=0.08)


def test_names_stay_text(page, tmp_path):
    name, lead = "<img src=x onerror=alert(1)>", "</script><i>$data ECG"
    synthetic.write_ecg(path := tmp_path / f"{name}.csv", synthetic.ecg()[0], 360)
    path.write_text(path.read_text().replace("V5", lead))
    cli("analyse", path, "--out", tmp_path)
    page.goto((tmp_path / name / "report.html").as_uri())
    expect(page.locator("h1")).to_have_text(f"Beats of {name}")
    expect(page.locator("#strip")).to_contain_text(lead)
    expect(page.locator("img, i")).to_have_count(0)


def test_a_signal_beside_the_page_is_read_and_can_be_done_without(page, tmp_path, monkeypatch):
    monkeypatch.setattr(page_module, "_MAX_BYTES_INSIDE", 0)
    monkeypatch.setattr(chunks, "_CHUNK_S", 47)
    heartclass.analyse(synthetic.ecg(140)[0], fs=360).save(tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    go_to(page, 47)
    expect(page.locator("#shown")).to_have_text("00:00:42 to 00:00:52")
    assert np.ptp([float(y) for y in page.get_attribute("#strip .trace", "d").split()[1::2]]) > 20
    (tmp_path / "report-signal/2.js").unlink()
    go_to(page, 120)
    expect(page.locator("#no-signal")).to_contain_text("report-signal/2.js must lie beside")
    page.keyboard.press("q")
    expect(page.locator("#count-Q")).to_have_text("Q 1")
    assert "ERR_FILE_NOT_FOUND" in page.errors.pop()
