"""Reading a report."""

from html.parser import HTMLParser
from unittest import mock

from ffecmc_analysis.report import page
from ffecmc_sweeps.commands.report import write_report


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.headings, self.drawn = [], "", [], {}
        self.feed(path.read_text(encoding="utf-8"))
        self.figures = [attributes["alt"] for tag, attributes in self.tags if tag == "img"]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data
        if (
            self.lasttag == "h2"
            and self.tags[-1][0] == "h2"
            and len(self.headings) < [t for t, _ in self.tags].count("h2")
        ):
            self.headings.append(data)


def assert_legends_cover_nothing(figure):
    for legend in filter(None, (ax.get_legend() for ax in figure.axes)):
        box = legend.get_window_extent()
        assert not any(box.overlaps(ax.bbox) or box.overlaps(ax.xaxis.label.get_window_extent()) for ax in figure.axes)
        assert figure.bbox.padded(1).count_contains(box.corners()) == 4


def report(stores, folder):
    """The page, with its Matplotlib figures by name in `drawn`. They are laid out and checked, but not saved."""
    figures = []

    def laid_out(figure):
        figure.draw_without_rendering()
        assert_legends_cover_nothing(figure)
        figures.append(figure)
        return dict.fromkeys(("png", "pdf", "svg"), b"")

    with mock.patch.object(page, "saved", laid_out):
        write_report(stores, folder / "report.html")
    found = Page(folder / "report.html")
    names = [about["download"][:-4] for _, about in found.tags if about.get("download", "").endswith(".pdf")]
    found.drawn = dict(zip(names, figures, strict=True))
    assert "Not drawn" not in found.text
    return found
