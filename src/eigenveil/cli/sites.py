"""`eigenveil identity`, `check`, `serve` and `join`."""

import sys
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eigenveil.cli.common import (
    Assignments,
    IdColumn,
    LabelColumn,
    Plugins,
    print_json,
    remark,
    status_line,
    warn,
)
from eigenveil.cli.consent import ask, consider, open_study, show
from eigenveil.cli.running import Watch, make_log, new_folder, show_result
from eigenveil.errors import InputError
from eigenveil.text import from_system, printable

if TYPE_CHECKING:
    from eigenveil.sites.consent import Consent
    from eigenveil.sites.run import SiteRun
    from eigenveil.sites.study import StudyFile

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
Connect = Annotated[
    str | None, typer.Option(metavar="HOST:PORT", help="By default the study's address.")
]
Listen = Annotated[
    str | None,
    typer.Option(
        metavar="HOST:PORT", help="Where Trent listens; by default loopback, on the study's port."
    ),
]
ProxyUrl = Annotated[
    str | None, typer.Option(metavar="http://HOST:PORT", help="Dial through this HTTP proxy.")
]
PolicyPath = Annotated[
    Path | None, typer.Option(metavar="FILE", help="This site's own rules, and its ledger.")
]
_DATA = typer.Option(metavar="PATH", help="This party's table. It stays here.")


def identity(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="The site's name in the study.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write the secret key.")
    ] = None,
    existing: Annotated[
        Path | None,
        typer.Option("--show", metavar="FILE", help="Print this key's identity and fingerprint."),
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print the identity as JSON.")] = False,
) -> None:
    """Make a site's secret key, and print its public identity for the study."""
    from eigenveil.crypto.identity import as_text, fingerprint
    from eigenveil.folder.files import to_json
    from eigenveil.sites import keys

    if existing and name is None and not out:
        key, named = keys.read(existing), {}
    elif out and name is not None and not existing:
        key, named = keys.create(out), {"name": from_system(name)}
    else:
        raise InputError("give NAME and --out FILE to make a key, or --show FILE alone to see one")
    text, short = as_text(key.certificate), fingerprint(key.certificate)
    if json:
        print_json(to_json(named | {"identity": text, "fingerprint": short}))
        return
    print(text, flush=True)
    remark(
        "note",
        f"That line is the identity of {name or 'this key'}, and goes into the study. Its "
        f"fingerprint is {short}. Keep {existing or out} secret.",
    )


def check(
    study: StudyPath,
    key: KeyPath,
    data: Annotated[Path | None, _DATA] = None,
    dial: Annotated[
        bool, typer.Option("--dial", help="Also test the way to Trent, who must be serving.")
    ] = False,
    json: Annotated[
        bool, typer.Option("--json", help="Print the fingerprints, rows, columns and warnings.")
    ] = False,
    policy: PolicyPath = None,
    connect: Connect = None,
    proxy: ProxyUrl = None,
    label: LabelColumn = None,
    id_column: IdColumn = None,
    assignments: Assignments = None,
    allow_insecure: Insecure = False,
    plugins: Plugins = None,
) -> None:
    """Show what `join` would show before it asks, and send no data."""
    import trio

    from eigenveil.folder.files import to_json
    from eigenveil.scenario import TRENT
    from eigenveil.sites.run import try_route
    from eigenveil.sites.screen import Screen

    own = {"label_column": label, "id_column": id_column}
    copy, secret = open_study(study, key, assignments, plugins, allow_insecure, **own)
    if copy.owner(secret) == TRENT and (data or dial or policy):
        raise InputError(f"{key} is Trent's key, and --data, --dial and --policy are for a party")
    address = _route(copy, connect, proxy)
    consent = consider(copy, secret, data, policy)
    screen = Screen(consent)
    if json:
        facts = {
            "fingerprint": copy.fingerprint,
            "rows": consent.rows,
            "columns": consent.table.names if consent.table else None,
            "warnings": [from_system(each) for each in screen.warnings],
            "identities": copy.identities,
        }
        print_json(to_json(facts))
    else:
        show(screen, sys.stdout)
    if dial:
        trio.run(try_route, copy, secret, address, proxy, _say)
    elif proxy or connect:
        warn("The way to Trent was not tested. Add --dial for that")


def serve(
    study: StudyPath,
    key: KeyPath,
    listen: Listen = None,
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
    from eigenveil.sites.screen import Screen

    copy, secret = open_study(study, key, assignments, plugins, allow_insecure)
    if (name := copy.owner(secret)) != TRENT:
        whose = "whose own command starts Trent" if name == copy.host else "and not Trent's"
        raise InputError(f"{key} is the key of {name}, {whose}. A party runs `eigenveil join`")
    address, advice = _port(copy, listen)
    consent = consider(copy, secret, None, None)
    site, screen = _site(consent, out or new_folder([study, Path(TRENT)]), force), Screen(consent)
    show(screen, sys.stderr)
    if advice:
        warn(advice)
    consent.give("serve", {})
    _run(site, consent, address, wait, None, json, screen.warnings)


def join(
    study: StudyPath,
    key: KeyPath,
    data: Annotated[Path, _DATA],
    listen: Listen = None,
    connect: Connect = None,
    proxy: ProxyUrl = None,
    out: Out = None,
    yes: Annotated[bool, typer.Option("--yes", help="Take part without being asked.")] = False,
    approve: Annotated[
        str | None,
        typer.Option(metavar="FINGERPRINT", help="As --yes, but for that study alone."),
    ] = None,
    policy: PolicyPath = None,
    json: Json = False,
    label: LabelColumn = None,
    id_column: IdColumn = None,
    assignments: Assignments = None,
    wait: Wait = None,
    allow_insecure: Insecure = False,
    force: Force = False,
    plugins: Plugins = None,
) -> None:
    """Be the party whose key that is, in a study on real hosts.

    If the study gives Trent this party's identity, run him too.
    """
    from eigenveil.scenario import TRENT
    from eigenveil.sites.record import hashes
    from eigenveil.sites.screen import Screen

    own = {"label_column": label, "id_column": id_column, "data": data.absolute()}
    copy, secret = open_study(study, key, assignments, plugins, allow_insecure, **own)
    if (name := copy.owner(secret)) == TRENT:
        raise InputError(f"{key} is Trent's key. He holds no data, and runs `eigenveil serve`")
    if approve is not None:
        copy.require_approved(approve, name)
    hosts = name == copy.host
    if hosts and (connect or proxy):
        raise InputError(f"{name} runs Trent, so --connect and --proxy are for the other parties")
    if listen and not hosts:
        raise InputError(
            f"--listen is for the site that runs Trent, and {study} does not give him the "
            f"identity of {name}"
        )
    address, advice = _port(copy, listen) if hosts else (_route(copy, connect, proxy), None)
    consent = consider(copy, secret, data, policy)
    files = hashes(data)  # now, since the file may change while the question waits
    site = _site(consent, out or new_folder([study, Path(f"{name}.party")]), force)
    trent = _hosting(consent, site.out, force) if hosts else None
    show(screen := Screen(consent), sys.stderr)
    if advice:
        warn(advice)
    if not (approve or yes):
        ask()
    consent.give(how := "--approve" if approve else "--yes" if yes else "asked", files)
    if trent:
        trent[1].give(how, {})
    _run(site, consent, address, wait, proxy, json, screen.warnings, trent)


def _port(study: "StudyFile", listen: str | None) -> tuple[tuple[str, int], str | None]:
    """Where Trent listens, and a warning if the parties cannot reach that."""
    from eigenveil.sites.study import host_and_port

    assert study.scenario.trent
    host, port = host_and_port(study.scenario.trent.address, "trent.address")
    if listen:
        return host_and_port(listen, "--listen"), None
    loopback = "::1" if host == "::1" else "127.0.0.1"
    advice = f"Only this machine can connect. To admit others, add --listen 0.0.0.0:{port}"
    return (loopback, port), None if host in (loopback, "localhost") else advice


def _route(study: "StudyFile", connect: str | None, proxy: str | None) -> tuple[str, int]:
    """Trent's address. A slip in it or in the proxy's is refused before anyone reads the screen."""
    from eigenveil.network.sockets.route import Address, Proxy
    from eigenveil.sites.study import host_and_port

    assert study.scenario.trent
    if proxy is not None:
        Proxy.at(proxy)
    key = "--connect" if connect else "trent.address"
    address = Address(*host_and_port(connect or study.scenario.trent.address, key))
    return address.host, address.port


def _say(words: str) -> None:
    """In one piece, since several threads speak."""
    print(f"{printable(words)}\n", end="", file=sys.stderr, flush=True)


def _site(consent: "Consent", folder: Path, force: bool) -> "SiteRun":
    from eigenveil.sites.run import SiteRun

    return SiteRun(
        consent.study,
        consent.key,
        consent.own,
        consent.inputs,
        folder,
        force,
        _say,
        on_event=consent.record.on_link,
        on_start=consent.begin,
    )


def _hosting(consent: "Consent", folder: Path, force: bool) -> tuple["SiteRun", "Consent"]:
    """The Trent that this party runs. His folder is inside hers."""
    from eigenveil.folder.run import HOSTED
    from eigenveil.sites.consent import Consent

    his = Consent(replace(consent.study, hosted=True), consent.key)
    return _site(his, folder / HOSTED, force), his


def _run(
    site: "SiteRun",
    consent: "Consent",
    address: tuple[str, int],
    wait: float | None,
    proxy: str | None,
    json: bool,
    said: list[str],
    trent: "tuple[SiteRun, Consent] | None" = None,
) -> None:
    """With `trent`, he listens on the address, and the site dials him there."""
    import trio

    from eigenveil.running.actor import Watchers
    from eigenveil.running.ending import raise_for_status
    from eigenveil.sites.hosting import hosting

    try:
        with status_line("waiting", None, show=True, in_logs=True) as update, ExitStack() as stack:
            watch = Watch(update, site.study.scenario.protocol.components)
            watchers = Watchers(make_log(0, as_json=False), watch.on_round, watch.on_progress)
            if trent:
                relay = hosting(*trent, address, wait, watchers, consent.record.is_kept)
                address = stack.enter_context(relay)
            done = trio.run(
                consent.seeing_through, partial(site.run, address, wait, watchers, proxy=proxy)
            )
    except KeyboardInterrupt:
        warn("interrupted. Any sites that were connected have been told")
        raise typer.Exit(130) from None
    show_result(site.plan, done, warn, json=json, said=said)
    if site.mistake:
        raise InputError(done.result.reason)
    raise_for_status(done)
