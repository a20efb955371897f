import distributed
import pytest

FILES = {
    "a.csv": "n,a,b\ns1,1,2\ns2,2,1\ns3,4,5\n",
    "b.csv": "n,a,b\ns4,3,3\ns5,5,4\ns6,0,1\n",
    "scenario.toml": 'party = [{name = "a", data = "a.csv"}, {name = "b", data = "b.csv"}]\n',
}


@pytest.fixture
def small_sweep(tmp_path):
    """Writes a sweep of six samples, with further lines of your own, and gives its path."""
    for name, text in FILES.items():
        (tmp_path / name).write_text(text, encoding="utf-8")

    def written(lines='grid."protocol.encryption" = ["simulated"]', seeds=(1,)):
        path = tmp_path / "sweep.toml"
        text = f'scenario = "scenario.toml"\nseeds = {list(seeds)}\n{lines}\n'
        path.write_text(text, encoding="utf-8")
        return path

    return written


@pytest.fixture
def cluster(tmp_path):
    """A scheduler on loopback with no worker yet. Those that `scale` adds share this process."""
    with distributed.LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=str(tmp_path / "workspace"),
    ) as made:
        yield made
