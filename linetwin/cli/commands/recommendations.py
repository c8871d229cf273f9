"""`linetwin recommendations`"""

from typing import Annotated, Any

import typer

from linetwin.cli.client import DEFAULT_URL, Url, ask
from linetwin.cli.terminal import AsJson, print_json, print_table, say


def command(
    line: Annotated[str | None, typer.Argument(metavar="[LINE]", help="Every line by default.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Earlier ones too.")] = False,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Show what a running service recommends."""
    names = [line] if line else [each["name"] for each in ask(url)]
    found = {name: ask(url, name, "recommendations") for name in names}
    if not everything:
        found = {name: list({r["kind"]: r for r in reversed(made)}.values()) for name, made in found.items()}
    if as_json:
        print_json({"recommendations": [each for made in found.values() for each in made]})
        return
    if not names:
        say("No line has sent an event yet.")
    for name, made in found.items():
        view = ask(url, name)
        if made:
            print_table(name, ["Id", "Status", "Advice"], map(_row, made))
        if view["missing"]:
            say(f"{name}: {' '.join(view['missing'])}")
        for kind, missing in view["waiting"].items():
            say(f"{name}, {kind}: {' '.join(missing)}")


def _row(recommendation: dict[str, Any]) -> list[str]:
    outcome = recommendation["outcome"] and recommendation["outcome"]["summary"]
    seen = recommendation.get("seen_at") and recommendation["status"] != "dismissed"
    offer = (
        "The line's events show this change. If it was made, mark it with `linetwin apply`." if seen else ""
    )
    told = [recommendation["summary"], recommendation["reason"], offer, outcome]
    if recommendation["status"] in ("open", "accepted"):
        told += [f"For less work: {each['summary']}" for each in recommendation.get("smaller_plans", ())]
        told += map(_alternative, recommendation.get("alternatives", ()))
    text = "\n".join(filter(None, told))
    return [recommendation["id"], recommendation["status"].replace("_", " "), text]


def _alternative(plan: dict[str, Any]) -> str:
    figures = (
        f"{plan['output_per_hour']['mean']:,.1f} parts an hour, {plan['hours_late']['mean']:,.1f} h late"
    )
    return f"Follow only one: {plan['id']} gives {figures}" + (" (preferred)." if plan["preferred"] else ".")
