"""The console in Chromium, against real processes. `SBCAP_SCREENSHOTS=DIR` keeps a picture of each view."""

import csv
import json
import os
import re
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest

from sbcap.sctp import Backend
from tests.lab.commands import control_of, running, sbcap
from tests.service.rig import cell_csv
from tests.support import ROOT, module, need, tool

MARKUP = "<img src=x onerror=alert(1)>"
TORNADO = "TORNADO WARNING in this area until 6:45 PM. Take shelter now in a basement or an inner room."
AVISO = "AVISO DE TORNADO en esta área hasta las 6:45 PM. Refúgiese ahora."
PIXELS_OF = """(name) => {
  const canvas = document.querySelector(".map canvas"), probe = new OffscreenCanvas(1, 1).getContext("2d");
  probe.fillStyle = getComputedStyle(canvas).getPropertyValue(name);
  probe.fillRect(0, 0, 1, 1);
  const pixels = (image) => new Uint32Array(image.data.buffer), [wanted] = pixels(probe.getImageData(0, 0, 1, 1));
  const image = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return pixels(image).filter((p) => p === wanted).length;
}"""


@contextmanager
def browsing(allowed=None):
    """A page. At the end it must have logged no error but those `allowed`, and asked only one host."""
    need(Backend.USRSCTP_UDP)
    playwright, errors, hosts = module("playwright.sync_api"), [], set()
    playwright.expect.set_options(timeout=20_000)
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=tool("chromium"), args=["--disable-quic"])
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: hosts.add(httpx.URL(request.url.removeprefix("blob:")).netloc))
        yield View(page, playwright.expect)
        assert ([error for error in errors if not (allowed and re.search(allowed, error))], len(hosts)) == ([], 1)


class View:
    def __init__(self, page, expect):
        self.page, self.expect = page, expect

    def press(self, name, role="button"):
        self.page.get_by_role(role, name=name, exact=True).click()

    def shows(self, selector, words):
        self.expect(self.page.locator(selector).first).to_contain_text(words)

    def counts(self, **numbers):
        for status, number in numbers.items():
            self.expect(self.page.locator(f"[data-status={status}] strong")).to_have_text(str(number))

    def lit(self, status):
        """Whether the map has cells in this status's colour."""
        return self.page.evaluate(PIXELS_OF, f"--{status}") > 300

    def until(self, condition):
        for _ in range(200):
            if condition():
                return
            self.page.wait_for_timeout(100)
        pytest.fail("the page never came to that")

    def tab_to(self, name):
        for _ in range(60):
            self.page.keyboard.press("Tab")
            if self.page.evaluate("document.activeElement.ariaLabel ?? document.activeElement.textContent").startswith(
                name
            ):
                return
        pytest.fail(f"the keyboard does not reach {name}")

    def picture(self, name):
        for scheme in ("dark", "light") if (directory := os.environ.get("SBCAP_SCREENSHOTS")) else ():
            self.page.emulate_media(color_scheme=scheme)
            self.page.wait_for_timeout(700)
            self.page.screenshot(path=Path(directory, f"{name}-{scheme}.png"))


def test_an_alert_from_compose_to_cancel(tmp_path):
    with browsing() as view, running("demo", "--serve", "--out", tmp_path) as demo:
        page = view.page
        page.goto(demo.url)
        view.shows(".legend", "120 cells in view")
        assert "token" not in page.url
        view.press("Compose", "link")
        view.shows("h1", "TEST")
        page.get_by_label("Class").select_option("4371")
        page.get_by_label("Text", exact=True).fill("á" * 700)
        view.shows("output", "too long")
        page.get_by_label("Text", exact=True).fill(TORNADO)
        view.shows("output", "92 characters · 1 of 15 pages · GSM 7-bit")
        view.press("+ Add a language")
        page.keyboard.type("es")
        page.get_by_label("Text", exact=True).last.fill(AVISO)
        view.press("Draw polygon")
        for x, y in (760, 470), (820, 500), (960, 340), (870, 280), (760, 470):
            page.mouse.click(x, y)
        page.get_by_label("Geo-fence").check()
        view.shows("footer", "30 cells through 1 peer")
        view.until(lambda: view.lit("selected"))
        view.picture("compose")

        view.press("Review and send…")
        view.shows("dialog", re.compile("LIVE.*Extreme alert.*30 cells"))
        page.keyboard.press("Enter")
        view.expect(page.get_by_role("button", name="Send LIVE alert")).to_be_disabled()
        page.keyboard.type("LIVE")
        view.picture("confirm")
        view.press("Send LIVE alert")
        view.counts(scheduled=30, unconfirmed=0)
        view.until(lambda: view.lit("scheduled"))
        view.shows(".panel", "to the first cell")
        for name, words in (
            ("phone-1", TORNADO),
            ("phone-2", AVISO),
            ("phone-3", "switched off"),
            ("phone-4", "outside"),
        ):
            view.shows(f"li[aria-label={name}]", words)
        page.get_by_title("phone-4").drag_to(page.locator(".map"), target_position={"x": 370, "y": 500}, steps=5)
        view.until(lambda: "001-01-3330" not in page.locator("li[aria-label=phone-4]").inner_text())

        page.get_by_label("eNB", exact=True).fill("18")
        view.press("Fail")
        view.counts(scheduled=27, failed=3)
        view.shows(".panel table", "out of service")
        view.until(lambda: view.lit("failed"))
        view.picture("follow")
        view.press("Repair")
        view.counts(scheduled=30, failed=0)
        page.get_by_label("eNB", exact=True).fill("14")
        view.press("Restart")
        view.expect(page.get_by_text("PWS-Restart-Indication")).to_have_count(2)
        view.expect(page.get_by_text("Write-Replace-Warning-Request")).to_have_count(6)
        page.get_by_text("Write-Replace-Warning-Request").last.click()
        view.shows(".timeline [open]", "enb001-01-14")
        view.picture("restart")

        view.press("Update", "link")
        page.get_by_label("Text", exact=True).first.fill(MARKUP)
        view.shows("footer", "30 cells")
        view.press("Review and send…")
        page.get_by_label("Type LIVE").fill("LIVE")
        view.press("Update LIVE alert")
        view.shows(".panel", "Revision 2")
        view.shows("li[aria-label=phone-1]", MARKUP)
        view.shows(".panel .phone", MARKUP)

        view.press("Cancel alert")
        view.press("Stop broadcasting")
        view.counts(cancelled=30, scheduled=0)
        view.until(lambda: not view.lit("scheduled"))
        saved = {}
        for name in "CSV", "GeoJSON":
            with page.expect_download() as download:
                view.press(name)
            saved[name] = Path(download.value.path()).read_text()
        assert [row["status"] for row in csv.DictReader(saved["CSV"].splitlines())] == ["cancelled"] * 30
        assert len(json.loads(saved["GeoJSON"])["features"]) == 30

        view.press("Compose", "link")  # a test, with the keyboard alone
        page.get_by_label("Text", exact=True).fill("This is a test.")
        view.tab_to("Draw circle")
        for key in "Enter", "Space", "ArrowRight":
            page.keyboard.press(key)
        page.wait_for_timeout(500)
        page.keyboard.press("Space")
        view.shows(".chips", "Circle of")
        view.shows("footer", "through 1 peer")
        view.tab_to("Review and send")
        page.keyboard.press("Enter")
        view.shows("dialog", "Send this test?")
        view.picture("confirm-test")
        view.tab_to("Send test")
        page.keyboard.press("Enter")
        view.shows(".state", "Active")

        view.press("Compose", "link")
        page.locator("input[type=file]").set_input_files(ROOT / "examples/alert.cap.xml")
        page.get_by_label("one hour from now").check()
        view.shows("footer", "through 1 peer")
        view.picture("file")
        view.press("Review and send…")
        page.get_by_role("dialog").wait_for()
        page.keyboard.type("LIVE")
        page.locator("dialog [type=submit]").click()
        view.shows(".state", "Active")
        view.press("Alerts", "link")
        view.expect(page.locator(".alerts a")).to_have_count(3)
        view.picture("alerts")
        assert page.locator("img[src=x]").count() == 0


def test_an_update_in_a_narrow_window_sends_what_it_shows_once(tmp_path):
    text = {"text": "Take\r\ncover. " * 30, "language": "en", "short_text": "Cover", "dcs": 0x48}
    kept = {"area": {"tais": ["001-01-1"]}, "starts": "2090-01-01T00:00:00Z", "scope": "cell", "repeat_seconds": 7}
    old = kept | {
        "message_id": 4352,
        "texts": [text | {"message_id": 4352}],
        "etws": {"type": "earthquake", "popup": False},
    }
    with browsing() as view, running("demo", "--serve", "--out", tmp_path) as demo:
        page, (base, token), held = view.page, demo.url.split("/console/#token="), []
        with httpx.Client(
            base_url=f"{base}/api/v1", headers={"Authorization": f"Bearer {token}"}, trust_env=False
        ) as api:
            path = f"/alerts/{api.post('/alerts', json=old).json()['id']}"
            page.set_viewport_size({"width": 390, "height": 760})
            page.goto(demo.url)
            page.locator(".alerts a").click()
            view.press("Update", "link")
            page.get_by_label("Class").select_option("4355")
            page.get_by_label("Lasts").select_option("60")
            api.put(path, json=old)
            page.route(
                f"**/api/v1{path}",
                lambda route: held.append(route) if route.request.method == "PUT" else route.continue_(),
            )
            view.press("Review and send…")
            view.shows("dialog", re.compile("TEST.*4355.*Not until.*2090.*has been updated since", re.DOTALL))
            view.expect(page.locator("dialog dl")).to_be_in_viewport(ratio=1)
            page.locator("dialog [type=submit]").dispatch_event("click", {"detail": 2})
            view.press("Update test")
            for _ in range(3):
                page.keyboard.press("Escape")
            view.until(lambda: held)
            held[0].continue_()
            view.shows(".state", "Pending")
            new = {"message_id": 4355, "texts": [text], "etws": {"popup": False}, "expires": "2090-01-01T01:00:00Z"}
            assert (api.get(f"{path}/request").json(), len(held)) == (kept | new, 1)


def test_operating_roles_and_a_lost_connection(tmp_path):
    token = {"SBCAP_TOKEN": "the-token"}
    (tmp_path / "good.csv").write_text(cell_csv(2000))
    (tmp_path / "bad.csv").write_text(f"plmn,tac,cell\n001-01,1,{MARKUP}\n")
    (config := tmp_path / "cbc.toml").write_text(
        f'[[mme]]\nname = "{MARKUP}"\naccept = ["127.0.0.1"]\n[sbc]\nlisten = "sctp+udp://127.0.0.1?udp=0"'
    )
    with browsing(allowed="status of (401|422)|net::ERR_") as view:
        page = view.page
        with running("cbc", "serve", "--config", config, "--listen", 0, environment=token) as cbc:
            page.goto(cbc.url)
            page.get_by_label("Token").fill("wrong")
            view.press("Sign in")
            view.shows("[role=alert]", "unknown or revoked")
            view.picture("sign-in")
            page.get_by_label("Token").fill("the-token")
            view.press("Sign in")
            view.shows(".banner:visible", "No peer is connected")
            assert page.locator(".lab").count() == 0
            view.press("Operate", "link")
            view.shows("[aria-label=Peers]", MARKUP)
            for name, words in ("good.csv", "6,000 cells in use"), ("bad.csv", "the old one stays"):
                page.locator("input[type=file]").set_input_files(tmp_path / name)
                view.press("Replace the list")
                view.shows("[aria-label='Cell list']", words)
            view.shows("[aria-label='Cell list']", "6,000 LTE")
            view.press("Cease intake…")
            view.press("Cease intake")
            view.shows(".banner:visible", "Intake has ceased")
            view.shows("[aria-label='Audit log']", "intake.cease")
            view.picture("operate")
            view.press("Resume intake")
            view.shows("[aria-label=Intake]", "Open")
            view.press("Alerts", "link")
            view.shows(".legend", "About 6,000 cells")
            view.press("Compose", "link")
            page.get_by_label("Text", exact=True).fill("Before")
            page.get_by_label("The whole network").check()
            view.shows("footer", "6,000 cells")
        view.shows(".banner.lost:visible", "connection to the CBC is lost")
        page.get_by_label("Text", exact=True).fill("Written while it is down")
        view.picture("lost")
        with (
            running("cbc", "serve", "--config", config, "--listen", httpx.URL(cbc.url).port, environment=token),
            httpx.Client(
                base_url=f"{cbc.url}/api/v1", headers={"Authorization": "Bearer the-token"}, trust_env=False
            ) as api,
        ):
            api.post(
                "/alerts", json={"message_id": 4380, "texts": [{"text": "Meanwhile"}], "area": {"whole_network": True}}
            )
            view.shows(".panel .phone", "Written while it is down")
            assert page.locator(".toast").count() == 0
            view.press("Alerts", "link")
            view.shows(".alerts", "Meanwhile")
            view.expect(page.locator(".banner.lost")).to_be_hidden()
            page.goto(
                f"{cbc.url}/console/#token={api.post('/tokens', json={'name': 'v', 'role': 'viewer'}).json()['token']}"
            )
            view.shows(".top", "v (viewer)")
            page.get_by_text("Meanwhile").click()
            view.counts(unconfirmed="6,000")
            view.picture("squares")
            assert page.get_by_text(re.compile("^(Compose|Update|Cancel alert)$")).count() == 0
            api.delete("/tokens/v")
            api.post("/intake/cease")  # any event ends the stream of a revoked token
            view.expect(page.get_by_label("Token")).to_be_visible()
        assert page.locator("img[src=x]").count() == 0


def test_a_silent_mme_and_the_doubt_that_it_leaves(tmp_path):
    (cells := tmp_path / "cells.csv").write_text(cell_csv(3))
    with (
        browsing() as view,
        running("mme", "--listen", "sctp+udp://127.0.0.1?udp=0", "--control", 0, "--quiet") as mme,
        running(
            "cbc", "serve", "--mme", mme.url, "--cells", cells, "--listen", 0, "--db", tmp_path / "cbc.db",
            environment={"SBCAP_TOKEN": "the-token"},
        ) as cbc,
    ):  # fmt: skip
        view.page.goto(f"{cbc.url}/console/#token=the-token")
        view.press("Operate", "link")
        sbcap("net", "fault", "fail", "--cell", "001-01-257", "--url", control_of(mme))
        view.shows("[aria-label='Failed cells']", "001-01-257")
        sbcap("net", "fault", "silence", "--mme", "mme", "--url", control_of(mme))
        body = {"message_id": 4380, "texts": [{"text": "Unheard"}], "area": {"whole_network": True}}
        httpx.post(
            f"{cbc.url}/api/v1/alerts", json=body, headers={"Authorization": "Bearer the-token"}, trust_env=False
        )
        view.shows(".banner:visible", "A connected peer does not answer")
        view.shows("[aria-label=Peers]", "Silent")
        view.shows("[aria-label='Failed cells']", "It may have recovered unheard")
        view.shows("[aria-label='Failed cells']", "would not be heard now")
        view.picture("silent")
        view.press("Alerts", "link")
        view.page.get_by_text("Unheard", exact=True).click()
        view.counts(unconfirmed=9)
        view.shows(".panel", "no response")
        view.picture("problems")
