import os
import subprocess
import sys
from pathlib import Path


def test_the_examples_run(tmp_path):
    environment = os.environ | {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    command = [sys.executable, Path(__file__).with_name("examples.py")]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def test_importing_needs_no_other_package():
    code = "import sys, gramtree; list(gramtree.table(b'<a b=\"1\"/>')); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "gramtree._native" in loaded
    assert not {"pyarrow", "pandas", "polars", "numpy", "lxml", "typing_extensions"} & set(loaded)
