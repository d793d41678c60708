"""A container's limits, as either version of Linux's control groups shows them."""

import pytest

from quadbox.machine import usable_cores, usable_memory

GIB = 1 << 30


def machine(root, membership, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()} | {"proc/self/cgroup": membership}
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{text}\n")
    return usable_cores(root), usable_memory(root)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/", {"cpu.max": "50000 100000", "memory.max": GIB}),
        ("0::/pod/own", {"pod/own/memory.max": "max", "pod/memory.max": GIB, "pod/cpu.max": "100000 100000"}),
        (
            "4:memory:/docker/abc\n2:cpu,cpuacct:/docker/abc",
            {
                "memory/memory.limit_in_bytes": GIB,
                "cpu,cpuacct/cpu.cfs_quota_us": 100000,
                "cpu,cpuacct/cpu.cfs_period_us": 100000,
            },
        ),
    ],
)
def test_the_limits_are_found(tmp_path, membership, files):
    assert machine(tmp_path, membership, files) == (1, GIB)


def test_without_limits_the_host_s_totals_count(tmp_path):
    files = {"cpu.max": "max 100000", "cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}
    files["memory/memory.limit_in_bytes"] = 2**63 - 4096
    host = usable_cores(tmp_path), usable_memory(tmp_path)
    assert machine(tmp_path, "0::/\n1:cpu:/\n2:memory:/", files) == host
