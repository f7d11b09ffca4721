"""Small files in the layouts of test machines, with the options and readings that are right.

The numbers are made up. The layouts follow public exports and parsers where those were found
(Instron, Zwick, MTS 793, Shimadzu, walter+bai); the others show further kinds of layout.
"""

import math
from itertools import zip_longest

from tests.files.reading import workbook


def loads(peak, count=40):
    """A rise that flattens towards its peak, and a break."""
    rise = [round(peak * math.sin(math.pi / 2 * i / count), 4) for i in range(count + 1)]
    return [*rise, round(peak * 0.6, 4), round(peak * 0.01, 4)]


def samples(peak, start=0.0, count=40):
    """Time, travel and load."""
    steps = enumerate(loads(peak, count))
    return [(round(start + i * 0.1, 2), round(i * 0.013, 3), load) for i, load in steps]


def lines(rows, mark=",", decimal=".", form="{}"):
    cells = ([form.format(cell).replace(".", decimal) for cell in row] for row in rows)
    return "".join(mark.join(row) + "\n" for row in cells)


def beside(*curves):
    rows = zip_longest(*curves, fillvalue=("",) * len(curves[0][0]))
    return [[cell for part in row for cell in part] for row in rows]


def quoted(peak, lead=()):
    return lines([(*lead, *row) for row in samples(peak)], form='"{}"')


def mts_block(rows, names="Time\tAxial Displacement\tAxial Force\ns\tmm\tkN\n", at=4.2):
    title = f"\nData Acquisition\t\t\tTime:\t{at}\ts\t3/19/2026 8:45:16 AM\n"
    return title + names + lines(rows, "\t")


def sheet(title, peak):
    return [[title] * 3, ["Time", "Travel", "Standard force"], ["s", "mm", "N"], *samples(peak)]


PEAKS = [412.5, 388.25, 95.5]
THREE = [samples(peak, count=40 - 7 * i) for i, peak in enumerate(PEAKS)]
HEADER = "Time,Extension,Load\n(s),(mm),(N)\n"
MTS = "MTS793|MPT|ENU|1|2|.|/|:|1|0|0|A\n"
CUBE = samples(-1314.7, start=50)

BLUEHILL_2 = (
    'Maximum Load : Maximum Load,"412.50",N\nSpecimen properties : Width,"12.80",mm\n'
    'Specimen properties : Specimen label,"1A"\n\n' + HEADER + quoted(412.5)
)
BLUEHILL_UNIVERSAL = (
    "Results Table 1\n,Specimen label,Maximum Force,Modulus (Automatic)\n,,(N),(MPa)\n"
    '"1","A-1","412.50","143.7"\n"2","A-2","388.25","-----"\n"3","A-3","95.50","139.1"\n\n'
    'Results Table 2\n,Maximum Force\n,(N)\n"Mean","298.75"\n"Standard deviation","176.4"\n'
) + "".join(
    f"\n{n},Time,Displacement,Force\n,(s),(mm),(kN)\n" + quoted(peak / 1000, [""])
    for n, peak in enumerate([412.5, 388.2, 95.5], 1)
)
TESTXPERT = (
    '"Probe"\t"17"\n"Charge"\t"L-9"\n"Vorkraft"\t0,2\t"N"\n"Rm"\t37,9\t"N/mm²"\n'
    '"Bruchkraft"\t"nicht bekannt"\n"Datum"\t"14.03.2026"\n'
    '"Prüfzeit"\t"Standardweg"\t"Standardkraft"\n"s"\t"mm"\t"N"\n'
    + lines(samples(412.5), "\t", ",")
).encode("cp1252")
TESTXPERT_BOOK = workbook(
    Parameters=[["Customer", "Acme"], ["Pre-load", 0.5, "N"], ["Test speed", 5, "mm/min"]],
    Results=[[None, "Specimen ID", "Fmax", "a0"], [None, None, "N", "mm"]]
    + [[f"Specimen {n}", f"Z{n}", peak, 2] for n, peak in enumerate(PEAKS, 1)],
    Statistics=[
        ["Series", "Fmax", "a0"],
        ["n = 3", "N", "mm"],
        ["x", 298.7, 2],
        ["s", 176, 0],
        ["ν [%]", 59, 0],
    ],
    **{f"Specimen {n}": sheet(f"Specimen {n}", peak) for n, peak in enumerate(PEAKS, 1)},
)
TRAPEZIUM = (
    "Test File Name,Operator,Lot,Speed\nrope.xtas,Aiko,L-9,5mm/min\n\n"
    "Shape:,Plate\nName,Thickness,Width\nSize Unit:,mm,mm\n1 _ 1,2.0,10.0\n1 _ 2,2.1,10.0\n\n"
    "Name,Max_Force,Break_Stroke\nParameters,Calc. at Entire Areas,Sensitivity 10\nUnit,N,mm\n"
    "1 _ 1,412.5,0.5\n1 _ 2,388.25,0.4\nAverage,400.4,0.45\nStandard Deviation,17.1,0.07\n"
) + "".join(
    f"\n1 _ {n},,\nTime,Stroke,Force\nsec,mm,N\n" + lines(samples(peak))
    for n, peak in enumerate(PEAKS[:2], 1)
)

# A name, the file, and each way to read it.
EXPORTS = {
    "Bluehill 2": (
        BLUEHILL_2,
        [({"result": "Maximum Load"}, [412.5]), ({"column": "Load", "peak": True}, [412.5])],
    ),
    "Bluehill, the unit before the value": (
        'Results : Peak,(kN),"0.41"\n\n' + HEADER + quoted(412.5),
        [({"result": "peak"}, [0.41]), ({"peak": True}, [412.5])],
    ),
    "Bluehill Universal, several specimens": (
        BLUEHILL_UNIVERSAL,
        [
            ({"result": "Maximum Force"}, PEAKS),
            ({"column": "Force", "peak": True}, [0.4125, 0.3882, 0.0955]),
        ],
    ),
    "Bluehill with thousands marks": (
        HEADER + lines(samples(4125.5), form='"{:,.2f}"'),
        [({"peak": True}, [4125.5])],
    ),
    "Merlin, units in the names": (
        '"Area:",9.67,"mm*mm"\n"Time sec","Extension mm","Load N"\n' + lines(samples(-412.5)),
        [({"column": "Load", "peak": True}, [412.5]), ({"result": "Area"}, [9.67])],
    ),
    "testXpert": (
        TESTXPERT,
        [({"result": "Rm"}, [37.9]), ({"column": "Standardkraft", "peak": True}, [412.5])],
    ),
    "testXpert, a header without delimiters": (
        "Probenbreite      14,85 mm\nFmax      412,5 N\n\nZeit;Verformung;Standardkraft\n"
        + lines(samples(412.5), ";", ",", "{:e}"),
        [({"result": "Fmax"}, [412.5]), ({"peak": True}, [412.5])],
    ),
    "testXpert, a clock that stops": (
        HEADER + lines([(0, 0, 52.7), (0, 0, 52.8), *samples(412.5), *[(0, 0.6, 2.5)] * 6]),
        [({"peak": True}, [412.5])],
    ),
    "testXpert, a sheet for each specimen": (
        TESTXPERT_BOOK,
        [({"result": "Fmax"}, PEAKS), ({"column": "Standard force", "peak": True}, PEAKS)],
    ),
    "testXpert, side by side": (
        workbook(Values=beside(*(sheet(f"Specimen {n}", p) for n, p in enumerate(PEAKS, 1)))),
        [({"column": "Standard force", "peak": True}, PEAKS)],
    ),
    "MTS 793, with its extremes in a block": (
        MTS
        + mts_block([(4.9, 2.08), (-1.06, -1317.5)], "Axial Displacement\tAxial Force\nmm\tkN\n")
        + mts_block(CUBE),
        [({"column": "Axial Force", "peak": True}, [1317.5])],
    ),
    "MTS 793, one test in several blocks": (
        MTS + "".join(mts_block(CUBE[i : i + 14], at=i + 0.5) for i in range(0, len(CUBE), 14)),
        [({"column": "Axial Force", "peak": True}, [1314.7])],
    ),
    "MTS 793, tests appended": (
        "".join(MTS + mts_block(curve) for curve in THREE),
        [({"column": "Axial Force", "peak": True}, PEAKS)],
    ),
    "Trapezium": (
        TRAPEZIUM,
        [({"result": "Max_Force"}, PEAKS[:2]), ({"column": "Force", "peak": True}, PEAKS[:2])],
    ),
    "Trapezium in Japanese": (
        ("1 _ 1,,\n時間,ストローク,試験力\nsec,mm,N\n" + lines(samples(412.5))).encode("cp932"),
        [({"column": "試験力", "peak": True}, [412.5])],
    ),
    "one load in two units": (
        "Time,Force,Force\nsec,kN,N\n" + lines((t, f / 1000, f) for t, _, f in samples(412.5)),
        [({"column": "Force (N)", "peak": True}, [412.5])],
    ),
    "walter+bai": (
        "S/No;C_1_Temps[s];C_1_Déplacement[mm];C_1_Force[kN];\n"
        + lines(((n, *row, "") for n, row in enumerate(samples(41.25), 1)), ";"),
        [({"peak": True}, [41.25])],
    ),
    "Lloyd, in UTF-16": (
        ("Time (s)\tMachine Extension (mm)\tLoad (N)\n" + lines(samples(412.5), "\t")).encode(
            "utf-16"
        ),
        [({"peak": True}, [412.5])],
    ),
    "a gauge that counts its readings": (
        "Unit: N\nPeak Load: 412.5 N\n\nReading\tLoad\n" + lines(enumerate(loads(412.5), 1), "\t"),
        [({"result": "Peak Load"}, [412.5]), ({"column": "Load", "peak": True}, [412.5])],
    ),
    "a comma before the unit": (
        '"Position, mm","Force, lbf"\n' + lines(row[1:] for row in samples(92.7)),
        [({"column": "Force", "peak": True}, [92.7])],
    ),
    "columns apart by spaces": (
        "# Peak force = 412.5 N\n# Time (s)  Travel (mm)  Force (N)\n"
        + lines(samples(412.5), "  "),
        [({"result": "Peak force"}, [412.5]), ({"column": "Force", "peak": True}, [412.5])],
    ),
    "results below the curve": (
        HEADER + lines(samples(412.5)) + "\nMaximum load,412.5,N\nWidth,12.5,mm\nMean,9,999\n",
        [({"result": "Maximum load"}, [412.5]), ({"peak": True}, [412.5])],
    ),
    "only the load": ("Force\n" + lines(zip(loads(412.5))), [({"peak": True}, [412.5])]),
    "no header": (lines(samples(412.5)), [({"column": "3", "peak": True}, [412.5])]),
    "a language that is not known": (
        "Aika;Matka;Voima\n" + lines(samples(412.5), ";", ","),
        [({"column": "Voima", "peak": True}, [412.5])],
    ),
    "stacked, with the header again": (
        "".join(HEADER + lines(curve) for curve in THREE),
        [({"peak": True}, PEAKS)],
    ),
    "stacked, with nothing between": (
        HEADER + "".join(map(lines, THREE)),
        [({"peak": True}, PEAKS)],
    ),
    "stacked, with titles between": (
        HEADER + "".join(f"Specimen {n}\n" + lines(curve) for n, curve in enumerate(THREE, 1)),
        [({"peak": True}, PEAKS)],
    ),
    "stacked, with only travel": (
        "Travel (mm),Load (N)\n" + "".join(lines(row[1:] for row in curve) for curve in THREE),
        [({"peak": True}, PEAKS)],
    ),
    "stacked, with only gaps": (
        "Load (N)\n" + "\n".join(lines(zip(loads(peak))) for peak in PEAKS),
        [({"peak": True}, PEAKS)],
    ),
    "stacked, under one running clock": (
        "".join(
            f"Specimen,S{n}\n" + HEADER + lines(samples(peak, start=60 * n))
            for n, peak in enumerate(PEAKS)
        ),
        [({"peak": True}, PEAKS)],
    ),
    "stacked, with a column of specimens": (
        "Specimen,Load (N)\n"
        + lines((f"S{n}", load) for n, peak in enumerate(PEAKS) for load in loads(peak)),
        [({"peak": True}, PEAKS)],
    ),
    "stacked, five samples each": (
        "Time,Force\n"
        + lines((t, p * s) for p in (400, 300) for t, s in enumerate([0, 0.5, 0.75, 1, 0.25])),
        [({"peak": True}, [400, 300])],
    ),
    "side by side, of different lengths": (
        "S1,,,S2,,,S3,,\n" + lines([["Time (s)", "Travel (mm)", "Load (N)"] * 3, *beside(*THREE)]),
        [({"peak": True}, PEAKS)],
    ),
    "side by side, numbered": (
        "Time (s),Force 1 (N),Force 2 (N),Force 3 (N)\n"
        + lines((i / 10, *row) for i, row in enumerate(zip(*map(loads, PEAKS), strict=True))),
        [
            ({"column": "Force", "peak": True}, PEAKS),
            ({"column": "Force 2", "peak": True}, [388.25]),
        ],
    ),
    "side by side, under their own names": (
        "Time,oak,ash,elm\ns,N,N,N\n"
        + lines((i / 10, *row) for i, row in enumerate(zip(*map(loads, PEAKS), strict=True))),
        [({"column": "oak,ash,elm", "peak": True}, PEAKS)],
    ),
    "side by side, with the specimen in each name": (
        "S1 Time,S1 Force,S2 Time,S2 Force,S3 Time,S3 Force\n"
        + lines(beside(*([row[::2] for row in curve] for curve in THREE))),
        [({"column": "Force", "peak": True}, PEAKS)],
    ),
    "specimens that take turns": (
        "specimen,time,force\n"
        + lines((f"S{n}", i / 10, loads(p)[i]) for i in range(43) for n, p in enumerate(PEAKS)),
        [({"column": "force", "peak": True}, PEAKS)],
    ),
    "a result and its curve under one name": (
        "Specimen,Force\nA,412.5\nB,388.25\n"
        + "".join("\nTime,Force\n" + lines(row[::2] for row in curve) for curve in THREE[:2]),
        [({"result": "Force"}, PEAKS[:2]), ({"column": "Force", "peak": True}, PEAKS[:2])],
    ),
    "a recoil after the break": (
        HEADER + lines([*samples(412.5), (4.3, 0.6, -500), (4.4, 0.6, 90), (4.5, 0.6, -5)]),
        [({"peak": True}, [412.5])],
    ),
    "a list of properties": (
        "Parameter,Min,Value,Unit\nWidth,12,12.5,mm\nBreak force,300,412.5,N\nRp0.2,,250,MPa\n",
        [({"result": "Break force"}, [412.5]), ({"result": "Rp0.2"}, [250])],
    ),
    "a report for each specimen": (
        "".join(f"Specimen: S{n}\nPeak load: {p} N\nWidth: 12 mm\n\n" for n, p in enumerate(PEAKS)),
        [({"result": "Peak load"}, PEAKS)],
    ),
    "a decimal comma in a line of text": (
        "Fmax: 412,5 N\nBreite: 12,5 mm\n",
        [({"result": "Fmax"}, [412.5])],
    ),
    "specimens in columns": (
        "Specimen,Unit,S1,S2,S3\nWidth,mm,12.5,12.4,12.6\nPeak load,N,412.5,388.25,95.5\n",
        [({"result": "Peak load"}, PEAKS)],
    ),
}
