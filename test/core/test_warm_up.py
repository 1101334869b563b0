"""The helper process must compile the very kernels that a first run goes on to need."""

import subprocess

from fim_planner import load_scenario, plan_flight, solve_table
from fim_planner.cli.warm_up import help_to_refine, help_to_solve, helper_command
from fim_planner.model.aircraft import fly
from fim_planner.model.metrics import score_with_slope
from fim_planner.numerics.jit import is_compiled, kernel
from fim_planner.planning.guidance import roll_out_orbit
from fim_planner.planning.policy import roll_out
from fim_planner.solver.arcs import step_kernel, store_to_go
from fim_planner.solver.lane_metric import Blocks
from fim_planner.table.information_to_go import blocks_of

from helpers import python, write


def test_the_rehearsals_add_no_signature_to_those_of_a_real_run():
    scenario = load_scenario("paper")
    plan_flight(scenario, solve_table(scenario), policy="refined")
    kernels = step_kernel(blocks_of(scenario)), store_to_go, roll_out, roll_out_orbit, fly
    kernels += (score_with_slope,)
    before = [one.signatures for one in kernels]
    help_to_solve(*blocks_of(scenario))
    help_to_refine()
    assert all(before)
    assert [one.signatures for one in kernels] == before


def test_the_helper_ignores_modules_in_the_working_folder_and_leaves_its_work_on_disk(tmp_path):
    (tmp_path / "numpy.py").write_text("raise SystemExit(3)")
    command = helper_command(help_to_solve, 1, 2, 2)
    assert subprocess.run(command, cwd=tmp_path, timeout=300).returncode == 0
    assert is_compiled(step_kernel.__wrapped__(Blocks(1, 2, 2)))
    assert not is_compiled(kernel(lambda: None))


def test_a_cached_kernel_notices_a_change_to_a_constant_in_another_file(tmp_path):
    kernel = "from fim_planner.numerics.jit import kernel\nfrom rows import ROW\n"
    write(tmp_path, kernel + "@kernel\ndef row(): return ROW\nprint(row())", "user.py")
    for value in (3, 14):
        write(tmp_path, f"ROW = {value}", "rows.py")
        assert python("user.py", cwd=tmp_path).stdout == f"{value}\n"
