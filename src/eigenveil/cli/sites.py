"""`eigenveil identity`, `serve` and `join`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eigenveil.cli.common import (
    Assignments,
    IdColumn,
    LabelColumn,
    Plugins,
    print_json,
    provided,
    remark,
    settings_from,
    status_line,
    warn,
)
from eigenveil.cli.running import Watch, make_log, new_folder, show_result
from eigenveil.errors import InputError
from eigenveil.text import from_system, printable

if TYPE_CHECKING:
    from eigenveil.sites.run import SiteRun

StudyPath = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="Your copy of the study.")]
KeyPath = Annotated[Path, typer.Option(metavar="FILE", help="This site's secret key.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="This site's folder; by default a new one in runs/."),
]
Force = Annotated[bool, typer.Option("--force", help="Replace an earlier run in --out.")]
Json = Annotated[bool, typer.Option("--json", help="Print this site's result.json.")]
Wait = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS",
        min=0,
        help="How long the others may take to turn up; by default ten timeouts.",
    ),
]
Insecure = Annotated[
    bool,
    typer.Option(
        "--allow-insecure", help="Run a study with a seed, weak encryption or the paper's protocol."
    ),
]


def identity(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The site's name in the study.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the secret key.")],
    json: Annotated[
        bool, typer.Option("--json", help="Print the name and identity as JSON.")
    ] = False,
) -> None:
    """Make a site's secret key, and print its public identity for the study."""
    from eigenveil.crypto.identity import as_text, fingerprint
    from eigenveil.folder.files import to_json
    from eigenveil.sites import keys

    certificate = keys.create(out).certificate
    if json:
        print_json(to_json({"name": from_system(name), "identity": as_text(certificate)}))
        return
    print(as_text(certificate))
    remark(
        "note",
        f"That line is the identity of {name}, and goes into the study. Its fingerprint is "
        f"{fingerprint(certificate)}. Keep {out} secret.",
    )


def serve(
    study: StudyPath,
    key: KeyPath,
    listen: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="By default loopback, on the study's port."),
    ] = None,
    out: Out = None,
    assignments: Assignments = None,
    wait: Wait = None,
    allow_insecure: Insecure = False,
    force: Force = False,
    json: Json = False,
    plugins: Plugins = None,
) -> None:
    """Be Trent for one run of a study on real hosts."""
    from eigenveil.scenario import TRENT
    from eigenveil.sites import keys
    from eigenveil.sites.run import SiteRun
    from eigenveil.sites.study import host_and_port, load

    copy, secret = (
        load(study, settings_from(assignments), provided(plugins, "PROTOCOLS")),
        keys.read(key),
    )
    if (name := copy.owner(secret)) != TRENT:
        raise InputError(
            f"{key} is the key of {name}, and not Trent's. A party runs `eigenveil join`"
        )
    if not allow_insecure:
        copy.require_secure()
    assert copy.scenario.trent
    host, port = host_and_port(copy.scenario.trent.address, "trent.address")
    loopback = "::1" if host == "::1" else "127.0.0.1"
    if not listen and host not in (loopback, "localhost"):
        warn(f"Only this machine can connect. To admit others, add --listen 0.0.0.0:{port}")
    for ignored in copy.plan.ignored:
        warn(ignored)
    folder = out or new_folder([study, Path(TRENT)])
    site = SiteRun(copy, secret, None, (study, key), folder, force, _say)
    _run(site, host_and_port(listen, "--listen") if listen else (loopback, port), wait, json)


def join(
    study: StudyPath,
    key: KeyPath,
    data: Annotated[Path, typer.Option(metavar="PATH", help="This party's table. It stays here.")],
    connect: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="By default the study's address.")
    ] = None,
    out: Out = None,
    yes: Annotated[bool, typer.Option("--yes", help="Take part without being asked.")] = False,
    json: Json = False,
    label: LabelColumn = None,
    id_column: IdColumn = None,
    assignments: Assignments = None,
    wait: Wait = None,
    allow_insecure: Insecure = False,
    force: Force = False,
    plugins: Plugins = None,
) -> None:
    """Be the party whose key that is, in a study on real hosts."""
    from eigenveil.scenario import TRENT
    from eigenveil.sites import keys
    from eigenveil.sites.run import SiteRun, own_table
    from eigenveil.sites.study import host_and_port, load

    settings, protocols = settings_from(assignments), provided(plugins, "PROTOCOLS")
    copy, secret = load(study, settings, protocols), keys.read(key)
    if (name := copy.owner(secret)) == TRENT:
        raise InputError(f"{key} is Trent's key. He holds no data, and runs `eigenveil serve`")
    if not allow_insecure:
        copy.require_secure()
    own = {"data": str(data.absolute()), "label_column": label, "id_column": id_column}
    index = copy.scenario.parties.index(name)
    settings |= {f"party.{index}.{key}": from_system(value) for key, value in own.items() if value}
    copy = load(study, settings, protocols)
    scenario = copy.scenario
    assert scenario.trent
    address = host_and_port(
        connect or scenario.trent.address, "--connect" if connect else "trent.address"
    )
    table = own_table(copy.plan, name, data)
    folder = out or new_folder([study, Path(f"{name}.party")])
    site = SiteRun(copy, secret, table, (study, key, data), folder, force, _say)
    for line in copy.briefing(name):
        remark("", line)
    for doubt in table.doubts:
        warn(doubt)
    if not yes:
        print("Take part? [y/N] ", end="", file=sys.stderr, flush=True)
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise InputError("you did not agree, so nothing was sent. --yes skips the question")
    _run(site, address, wait, json)


def _say(words: str) -> None:
    print(printable(words), file=sys.stderr, flush=True)


def _run(site: "SiteRun", address: tuple[str, int], wait: float | None, json: bool) -> None:
    import trio

    from eigenveil.running.actor import Watchers
    from eigenveil.running.ending import raise_for_status

    try:
        with status_line("waiting", None, show=True, in_logs=True) as update:
            watch = Watch(update, site.study.scenario.protocol.components)
            watchers = Watchers(make_log(0, as_json=False), on_progress=watch.on_progress)
            done = trio.run(site.run, address, wait, watchers)
    except KeyboardInterrupt:
        warn("interrupted. Any sites that were connected have been told")
        raise typer.Exit(130) from None
    show_result(site.plan, done, warn, json=json)
    if site.mistake:
        raise InputError(done.result.reason)
    raise_for_status(done)
