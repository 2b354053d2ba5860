"""A small file of each format, for the tests that read it and for those that damage it."""

PULSAR = {
    "PSRJ": "J0350+5707", "RAJ": "03:50:05.991", "DECJ": "+57:07:26.01", "F0": "50.010015",
    "F1": "-5.02e-11", "PEPOCH": "58604.5", "UNITS": "TDB",
}  # fmt: skip
IN_ORBIT = PULSAR | {
    "PSRJ": "J0437-4715", "RAJ": "04:37:15.9", "DECJ": "-47:15:09", "F0": "173.6879",
    "BINARY": "DD", "A1": "3.37", "PB": "5.74", "T0": "54501.5", "ECC": "1.9e-5", "OM": "1.4",
}  # fmt: skip


def par(pulsar):
    return "".join(f"{key} {value}\n" for key, value in pulsar.items())


def _cells(*pulsars):
    keys = list(IN_ORBIT)
    units = {"RAJ": "(hms)", "DECJ": "(dms)", "F0": "(Hz)", "F1": "(s^-2)", "PEPOCH": "(MJD)"}
    units |= {"A1": "(lt sec)", "PB": "(days)"}
    rows = [[str(k), *(p.get(key, "*") for key in keys)] for k, p in enumerate(pulsars, 1)]
    return [["#", *keys], ["", *(units.get(key, "") for key in keys)], *rows]


def _joined(separator, errors=()):
    """psrcat's long formats put an error and a reference after a value, under no heading."""
    lines = []
    for k, (number, *cells) in enumerate(_cells(PULSAR, IN_ORBIT)):
        extra = [each if k > 1 else "" for each in errors]
        cells = [number, *(each for cell in cells for each in (cell, *extra))]
        lines.append(separator.join(c.ljust(13 * (separator == " ")) for c in cells) + separator)
    rule = ["-" * 80] * (separator == " ")
    return "\n".join([*rule, *lines[:2], *rule, lines[2], "", lines[3], *rule]) + "\n"


def _plain(separator, missing, **renamed):
    headings, _, *rows = (row[1:] for row in _cells(PULSAR, IN_ORBIT))
    rows = [[renamed.get(key, key) for key in headings], *rows]
    return "".join(separator.join(row).replace("*", missing) + "\n" for row in rows)


CATALOGUES = {
    "short": _joined(" "),
    "long": _joined(" ", ["2.0e-01"]),
    "long with references": _joined(" ", ["14", "cn95"]),
    "short csv": _joined(";"),
    "long csv": _joined(";", ["2.0e-01", "cn95"]),
    "pasted into a spreadsheet": _joined("\t"),
    "web page": f"<pre>\n{_joined(';')}</pre>\n",
    "publication": _joined(" ").replace("50.010015   ", "50.010015(2)"),
    "psrqpy csv": _plain(",", "", PSRJ="JNAME"),
    "psrqpy ascii": _plain(" ", '""', PSRJ="NAME"),
    "units in headings": _plain("\t", "--", F0="F0 (Hz)", PEPOCH="PEpoch [MJD]", DECJ="DecJ"),
    "database": f"#CATALOGUE\n{par(PULSAR)}@-----\n{par(IN_ORBIT)}EDOT 1e34\n@-----\n",
}
LINES = (
    "# a tag\nFrequency or frequency spacing [Hz],Type (0:line; 1:comb; 2:comb with scaling width),"
    "Frequency offset [Hz],First visible harmonic, Last visible harmonic, Left width [Hz], "
    "Right width [Hz], Comments\n100.0,0,0,1,1,0.1,0.2,a line\n60.0,2,0,1,2,0.06,0.06,60 Hz mains\n"
)
SOURCES = {
    **CATALOGUES,
    "table": "# tref = 1.2e9\nname,F0,F1,ra_deg,dec,asini,period,tasc,delta_f0\n"
    "a,100.5,-1e-10,10,-1:30:00,1.5,68000,1.2e9,1e-4\nb,20,0,1,2:00:00,,,,\n",
    "units": "# P = 18.9 h, e = 0.1\n# epoch = 58600 MJD UTC\n# freq f1dot ra dec a0 T_asc\n"
    "# Hz 1e-10 Hz/s hourangle deg km [MJD UTC]\n100.5 -1 3 10 4e5 58600.5\n",
    "Makefakedata": "f0 = 100 ## Hz\nlongitude = 1\nlatitude = 1\nstartTime = 58600MJD\n"
    "orbitasini = 1\norbitPeriod = 7e4\norbitArgp = 1\norbitTperiSSBsec = 1200000000\n",
    "toplist": "%% cmdline: cfs --orbitasini=1 --orbitPeriod=9e4 --orbitTp=1.2e9\n"
    "%% Pulsar-params refTime = 1240000000\n%% columns:\n%% freq alpha delta f1dot 2F\n"
    "100.5 1 1 -1e-10 44\n%DONE\n",
    "verdicts": "name,stage,nsegs,status,F0,F1,Alpha,Delta,tglitch,delta_F0\n"
    "a,2,1,ok,100,0,1,1,1.24e9,1e-6\nb,0,8,failed,,,,,,\n",
    "cff": "[TS0]\nFreq = 100\nAlpha = 1\nDelta = 1\nrefTime = 1.2e9\ntransientWindowType = rect\n",
    "PyFstat": "# PyFstat: 2.4.0\n# {'theta_prior': {'Alpha': 1.0, 'Delta': 0.5}}\n"
    "tref = 1240000000\nF0 = 1.0e+02\nF1 = -1e-10\ntglitch_0 = 1.24e9\n",
    "par": par(IN_ORBIT) + "PBDOT 3.7\nOMDOT 0.014\nGAMMA 1e-6\nPMRA 121\nF4 1e-45\nWAVE_OM 0.001\n"
    "WAVE1 1e-3 0\nGLEP_1 55000\nGLF0_1 1e-7\nGLF0D_1 1e-8\nGLTD_1 30\n",
    "ELL1 par": "PSR B1\nP0 0.003\nP1 1e-20\nELONG 9\nELAT 6\nPEPOCH 58000\nEPHVER 5\nA1 0.03\n"
    "FB0 8e-5\nFB1 -1e-20\nTASC 58000\nEPS1 1e-5\nEPS1DOT 0.01\nSIFUNC 2\nIFUNC1 58000 1e-3\n"
    "PWEP_1 58000\nPWSTART_1 57000\nPWSTOP_1 60000\nPWF0_1 1e-9\nWXFREQ_1 1e-4\nWXSIN_1 1e-3\n",
}
SEGMENTS = "# start end\n1238166018 1238266018 27.8\n1 1238300000 1238400000.0 100000\n"
INI = """\
[run]
sft-files = [a/*.sft, 'b c/*.sft', list:more]  # a comment
outdir = ~/out
reference-time: 1246071618
nsegs = [37, auto]
nlive = 500
sampler-kwargs = {'method': nested, walks: [30, (1, 2)], first_update: {min_eff: 5.0}}
prior-dict = {
  F0 = Uniform(minimum=1, maximum=2, name='F0'),
}
request-memory = 512 MB
injection-depth = [10, 2D1]
line-files = {H1: h.txt}
scheduler-args = partition=long --comment="two words"
"""
