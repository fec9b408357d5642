import pytest

import ecoepi


@pytest.fixture
def panel(incidence):
    other = ecoepi.load("savadogo2022_ecological")
    return ecoepi.explore(incidence, {"Cycle": (incidence.with_values(b1=1.5), 300), "Other": other})


def test_a_slider_crosses_the_hopf_point_and_reset_returns(panel):
    assert "equilibrium" in panel.readout.value
    image = panel.image.value
    panel.controls["b1"].slider.value = 27
    assert "cycle" in panel.readout.value and panel.image.value != image
    panel.reset.click()
    assert "equilibrium" in panel.readout.value and panel.image.value == image


def test_presets_keep_every_digit(panel):
    panel.menu.value = "Other"
    panel.controls["r1"].box.value = "2"
    assert panel.controls["k2"].box.value == "0.00111594" and panel.model.parameters["k2"] == 0.00111594


@pytest.mark.parametrize(("name", "value"), [("b1", "abc"), ("s", "-1"), ("c3", "-50"), ("time span", "0")])
def test_values_with_no_solution_give_a_message_and_the_panel_goes_on(panel, name, value):
    before, panel.controls[name].box.value = panel.controls[name].box.value, value
    assert "No solution" in panel.readout.value
    panel.controls[name].box.value = before
    assert "equilibrium" in panel.readout.value


def test_the_python_line_reproduces_the_view(panel):
    panel.menu.value = "Cycle"
    panel.button.click()
    assert "ecoepi.simulate" in panel.code.value
    line = eval(panel.python()).lines[0]
    assert line.get_ydata() == pytest.approx(ecoepi.simulate(panel.model, 300)["s"]) and line.get_xdata()[-1] == 300


@pytest.mark.parametrize("equations", [{"x": "1 - x"}, {"x": "2 + sin(t) - x", "y": "x - y"}])
def test_any_model(ode, equations):
    assert bytes(ecoepi.explore(ode(equations)).image.value).startswith(b"\x89PNG")
