"""The explorer in real JupyterLab. The screenshot is left in build/, and docs/explorer.png is a copy of it."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest
from playwright.sync_api import expect, sync_playwright

from ecoepi.replication.notebooks import new_notebook

pytestmark = pytest.mark.browser

CELL = """import ecoepi
base = ecoepi.load("nonlinear_incidence")
ecoepi.explore(base, {"Fig. 3": (base.with_values(b1=1.3), 600)})"""
FLAGS = ["gpu", "quic", "background-networking", "component-update", "sync"]


@pytest.fixture
def address(tmp_path):
    nbformat.write(new_notebook([nbformat.v4.new_code_cell(CELL)]), tmp_path / "explore.ipynb")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port, token = probe.getsockname()[1], secrets.token_hex()
    options = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", f"--port={port}", f"--IdentityProvider.token={token}"),
        *("--LabApp.news_url=None", "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"),
        "--LabApp.extension_manager=readonly",
    ]
    folders = {f"JUPYTER_{kind}_DIR": str(tmp_path / f".{kind}") for kind in ("CONFIG", "DATA", "RUNTIME")}
    with subprocess.Popen(
        [sys.executable, "-m", "jupyterlab", *options], cwd=tmp_path, env=os.environ | folders
    ) as server:
        while server.poll() is None and not list((tmp_path / ".RUNTIME").glob("jpserver-*.html")):
            time.sleep(0.1)
        yield f"http://127.0.0.1:{port}/doc/tree/explore.ipynb?token={token}"
        server.terminate()


def test_a_slider_moves_b1_across_the_hopf_point(address):
    browser = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    assert browser, "install Chromium, or name it in the environment variable CHROMIUM"
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        arguments = ["--no-first-run", *(f"--disable-{flag}" for flag in FLAGS)]
        page = playwright.chromium.launch(executable_path=browser, args=arguments).new_page(
            viewport={"width": 1400, "height": 1300}
        )
        page.goto(address)
        expect(page.get_by_text("| Idle")).to_be_visible()
        page.locator(".jp-Notebook .cm-content").first.click()
        page.keyboard.press("Control+Enter")
        readout = page.locator(".ecoepi-readout")
        expect(readout).to_contain_text("equilibrium (s, i, p) = (1, 0, 0)")
        page.get_by_label("Setting").select_option("Fig. 3")
        expect(readout).to_contain_text("equilibrium (s, i, p) = (0.727273, 0, 0.173554)")
        control = page.locator(".ecoepi-control").filter(has=page.get_by_text("b1", exact=True))
        handle = control.locator(".noUi-handle")
        handle.hover()
        page.mouse.down()
        box = handle.bounding_box()
        page.mouse.move(box["x"] + box["width"] / 2 + 3, box["y"] + box["height"] / 2, steps=3)
        page.mouse.up()
        expect(readout).to_contain_text("cycle of period")
        assert 88 / 63 < float(control.locator("input").input_value()) < 1.7
        page.wait_for_timeout(1000)
        page.locator(".jp-OutputArea-output").last.screenshot(path=Path(__file__).parents[1] / "build" / "explorer.png")
