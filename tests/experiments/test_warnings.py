"""What is doubtful reaches the terminal, the manifest and the report."""

from support import SMALL, command, scenario_file

DOUBTS = """
from creditsim.kernel import checks
checks.warn("a column is\\nunused")
checks.warn("a column is\\nunused")
def loss(record):
    return record.metrics["credit_loss"]
"""


def test_the_command_line_prints_each_warning_as_one_line(tmp_path):
    (tmp_path / "mine.py").write_text(DOUBTS)
    path = scenario_file(tmp_path, SMALL + '[record.metrics]\nloss = "mine.py:loss"\n')
    code, _, error = command("run", path, "--allow-code", "--out", tmp_path / "out")
    assert (code, error) == (0, "creditsim: warning: a column is unused\n")
