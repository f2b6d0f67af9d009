from typing import Annotated

from typer import Option


def command(
    html: Annotated[str, Option(metavar="FILE", help="The page with the figures.")] = "accuracy.html",
) -> None:
    """Draw the short-maturity smile and the cumulant expansion against exact prices, as their papers do."""
    import json

    from ...analysis.report.accuracy import accuracy_report
    from ...analysis.report.page import as_page
    from ...analysis.report.terminal import print_report
    from ..reporting import save_page
    from ..store.store import package_versions

    report = accuracy_report()
    print_report(report, whole=True)
    page = as_page("The accuracy of the approximations", report, json.dumps({"versions": package_versions()}, indent=2))
    print(f"\nReport: {save_page(page, html)}")
