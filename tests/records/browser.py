"""Lays pages out in headless Chromium, and brings back what a reader would see."""

import html
import json
import re
import subprocess

_INSPECT = """
const outside = (inner, outer) => inner.left < outer.left - 1 || inner.right > outer.right + 1
    || inner.top < outer.top - 1 || inner.bottom > outer.bottom + 1;
function inspect(frame) {
    const page = frame.contentDocument, all = selector => [...page.querySelectorAll(selector)];
    const box = element => element.getBoundingClientRect();
    const links = all("*").flatMap(element => [...element.attributes])
        .filter(attribute => /href$|^src|^on/.test(attribute.name)).map(attribute => attribute.value);
    return {
        title: page.title,
        text: page.body.textContent,
        tags: [...new Set(all("*").map(element => element.localName))],
        ids: all("[id]").map(element => element.id),
        sections: all("section").map(section => section.id),
        plots: all("svg").map(svg => [svg.closest("section").id, box(svg).height]),
        clipped: all("svg text").filter(text => outside(box(text), box(text.closest("svg"))))
            .map(text => text.textContent),
        links: links.filter(link => !link.startsWith("data:") && !page.getElementById(link.slice(1))),
        verdict_bottom: box(page.getElementById("verdict")).bottom,
        overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    };
}
onload = () => {
    const seen = [...document.querySelectorAll("iframe")].map(inspect);
    document.body.textContent = JSON.stringify(seen);
};
"""


def inspect_pages(chromium, folder, pages):
    """`pages` maps a name to a file and a window's width."""
    frames = (
        f'<iframe width="{width}" height="800" srcdoc="{html.escape(path.read_text("utf-8"))}"></iframe>'
        for path, width in pages.values()
    )
    harness = folder / "harness.html"
    harness.write_text(
        f'<meta charset="utf-8"><script>{_INSPECT}</script>{"".join(frames)}', encoding="utf-8"
    )
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    # The sandbox cannot start as root, which is how containers run tests.
    options = [
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        f"--user-data-dir={folder / 'profile'}",
        *offline,
    ]
    output = subprocess.run(
        [chromium, *options, "--dump-dom", harness.as_uri()], capture_output=True, check=True
    )
    (body,) = re.findall("<body>(.*)</body>", output.stdout.decode(), re.DOTALL)
    return dict(zip(pages, json.loads(html.unescape(body)), strict=True))
