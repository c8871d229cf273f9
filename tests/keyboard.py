"""Walks a screen by the Tab key alone."""

WATCH = """() => {
    const within = document.querySelector("dialog[open]") ?? document.body;
    const found = within.querySelectorAll("a[href], button, input, select, textarea, summary, [tabindex]");
    const isForKeys = (each) => each.checkVisibility() && !each.disabled && !each.closest("svg");
    const walk = (window.walk = { left: new Set([...found].filter(isForKeys)), faults: [] });
    const nameOf = (each) => each.ariaLabel || each.labels?.[0]?.textContent || each.textContent;
    const isInView = (each) => [...each.getClientRects()].some(({ left, right, top, bottom }) => {
        const middle = (low, high, edge) => (Math.max(low, 0) + Math.min(high, edge)) / 2;
        const [x, y] = [middle(left, right, innerWidth), middle(top, bottom, innerHeight)];
        return each.contains(document.elementFromPoint(x, y));
    });
    document.onkeyup = () => {
        const control = document.activeElement;
        if (!walk.left.delete(control)) return;
        const { outlineStyle, outlineWidth } = getComputedStyle(control);
        const fault = (text) => walk.faults.push(`${text}: ${control.outerHTML.slice(0, 150)}`);
        if (outlineStyle === "none" || parseFloat(outlineWidth) < 2) fault("shows no focus");
        if (!nameOf(control).trim()) fault("has no name");
        if (!isInView(control)) fault("is hidden while it has the focus");
    };
    return walk.left.size;
}"""
FAULTS = (
    "[...walk.faults, ...[...walk.left].map((each) => `is not reached: ${each.outerHTML.slice(0, 150)}`)]"
)
ROUNDS = 8
"""Each presses Tab once for every control that is left. A box for a time takes up to eight presses."""


def walk_by_tab(page):
    """Every control of the page, or of its open dialog, is reached, has a name and shows its focus."""
    page.evaluate("document.querySelectorAll('details').forEach((each) => (each.open = true))")
    left = page.evaluate(WATCH)
    assert left, f"{page.url} has no control"
    for _ in range(ROUNDS):
        for _ in range(left + 1):
            page.keyboard.press("Tab")
        if not (left := page.evaluate("walk.left.size")):
            break
        left = max(left, ROUNDS)
    assert page.evaluate(FAULTS) == [], page.url
