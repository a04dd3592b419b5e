"""Tables of what lies beside the steady state: start-up costs, and the sizes of outputs."""

from harness.report import summary
from harness.report.table import DIFFERING_MARK, NOTHING, UNIT, Amount, Table, number
from harness.runs.run import Run
from harness.stats.statistics import Estimate


def cost_table(run: Run) -> Table:
    header = ["start-up s", "first call s", "cold first call s", "peak MiB", "lines"]
    table = Table("costs", "Costs beside the steady state", [run.legend.contender_noun, *header])
    for name, costs in run.costs.items():
        seconds = costs.import_s, costs.first_call_s, costs.cold_first_call_s
        mark = DIFFERING_MARK * summary.has_differed(run.called_workloads, name, run.rows)
        times = (Amount(None) if s is None else Amount(Estimate(s), remark=mark) for s in seconds)
        peak = summary.peak_mib(run.rows, run.called_workloads, name) or costs.peak_mib
        sizes = number(peak), str(costs.lines or NOTHING)
        table.add_row(name, *times, *sizes)
    calls = "start-up", "first call", "first call with compiling"
    headings = [*(f"{call}, {UNIT}" for call in calls), "peak MiB", "lines of code"]
    table.headings = dict(enumerate(headings, 1))
    noun = run.legend.input_noun
    table.notes.append(f"Measured once, in a new process, on {noun} {run.rows[0].name}.")
    if not any(costs.peak_mib for costs in run.costs.values()):
        table.notes[-1] += f" The peak memory is that of the {noun} that needs most."
    table.notes += ["These times are wall times."] * (not run.measure.is_speed)
    if any(run.contender(name).is_command for name in run.costs):
        table.notes.append(
            "A command's start-up is the time of a call on a tiny input, if that changes its "
            "answer, and is part of every call."
        )
    if unknown := [
        n for n, costs in run.costs.items() if run.contender(n).command and not costs.lines
    ]:
        table.notes.append(
            f"To count the lines of {', '.join(unknown)}, list the files in `sources`."
        )
    return table


def output_size_table(run: Run, workload: str) -> Table:
    """Show the outputs' sizes, if `normalise` lets outputs of different sizes agree."""
    names, noun = run.names_in(workload), run.legend.input_noun
    title = f"{run.legend.title_of(workload)}: bytes of output, before normalise"
    table = Table(f"output-sizes-{workload}", title, [noun, *names])
    is_normalised = "normalise" in run.settings.definitions.get(workload, {})
    if not (is_normalised or any(run.contender(name).normalise for name in names)):
        return table
    sizes = {
        row.name: [cell.output_bytes if (cell := row.cell(workload, n)) else None for n in names]
        for row in run.rows
    }
    if any(len(set(of_row) - {None}) > 1 for of_row in sizes.values()):
        for row_name, of_row in sizes.items():
            if set(of_row) != {None}:
                table.add_row(row_name, *(NOTHING if s is None else str(s) for s in of_row))
    return table
