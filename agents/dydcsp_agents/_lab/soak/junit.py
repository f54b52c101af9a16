"""A soak's report as JUnit XML, with a test case for each promise."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from dydcsp_agents._lab.soak.report import SoakReport
from dydcsp_agents._text import printable


def to_junit(report: SoakReport, name: str, replays: Mapping[int, str]) -> bytes:
    """`replays` holds the command that runs each failed seed again."""
    suites = Element("testsuites")
    suite = SubElement(suites, "testsuite", name=printable(f"dydcsp soak {name}"), time=f"{report.duration}")
    properties = SubElement(suite, "properties")
    for kind, count in report.faults.items():
        SubElement(properties, "property", name=f"faults.{kind}", value=str(count))
    for promise in report.promises:
        number = promise["promise"]
        case = SubElement(suite, "testcase", classname="dydcsp.soak", name=f"{number}. {promise['title']}")
        if violations := [each for each in report.violations if each.promise == number]:
            lines = [f"seed {each.seed}, {each.t:g} s: {each.message}" for each in violations]
            lines += [
                replays[seed] for seed in dict.fromkeys(each.seed for each in violations) if seed in replays
            ]
            failure = SubElement(case, "failure", message=printable(violations[0].message))
            failure.text = "\n".join(map(printable, lines))
        elif not promise["checks"]:
            SubElement(case, "skipped", message="nothing in this run put it to the test")
    counted = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}
    for attribute, tag in counted.items():
        suite.set(attribute, str(len(list(suite.iter(tag)))))
    indent(suites)
    return bytes(tostring(suites, encoding="utf-8", xml_declaration=True)) + b"\n"
