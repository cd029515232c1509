import os
from pathlib import Path

import pytest

import gramtree

PROJECT = Path(__file__).resolve().parents[2]
CASES = PROJECT / "tests/data/cases"
# No client of S3 may look for credentials on the network, also in the processes that Spark starts.
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"


def pytest_addoption(parser):
    parser.addoption("--fetched", action="store_true", help="also compare every file in corpora/data with lxml")


def pytest_generate_tests(metafunc):
    if "corpus_file" in metafunc.fixturenames:
        files = sorted(PROJECT.glob("corpora/*.xml.gz"))
        if metafunc.config.getoption("fetched"):
            files = sorted(PROJECT.glob("corpora/data/*.xml"))
        assert files
        metafunc.parametrize("corpus_file", files, ids=lambda path: path.name)


def record(n):
    extra = f"<tag>t{n % 7}</tag>" * (n % 3) + (f"<due>2024-01-{n % 28 + 1:02}</due>" if n % 5 else "")
    return (
        f'<r id="{2**60 + n}" ok="{str(n % 2 == 0).lower()}"><name>é &amp; {n}</name>{extra}'
        f'<price currency="EUR">{n}.5</price><at>2024-05-01T10:{n % 60:02}:00</at></r>\n'
    )


@pytest.fixture(scope="session")
def records(tmp_path_factory):
    """A `.gtree` that is large enough to have several parts."""
    xml = tmp_path_factory.mktemp("records") / "records.xml"
    xml.write_text("<d>\n" + "".join(map(record, range(24_000))) + "</d>", encoding="utf-8")
    gramtree.compress(xml, level=1)
    return xml.with_suffix(".xml.gtree")
