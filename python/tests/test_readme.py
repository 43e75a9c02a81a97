import subprocess
from pathlib import Path

README = Path(__file__).parents[2] / "README.md"


def test_the_readme_example_runs(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    subprocess.run([command, "demo", "--points", "50000", "--keep", "demo"], check=True, capture_output=True)
    Path("demo/lepcc.k3pc").rename("survey.k3pc")
    exec(README.read_text(encoding="utf-8").split("```python\n")[1].split("```")[0], {})
    count, height = capsys.readouterr().out.split()
    assert int(count) > 1000 and 100 < float(height) < 200
