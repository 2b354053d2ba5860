"""The keys of a TEMPO parameter file that are read, and those that leave a wave's phase alone."""

import re

from ..numbers import number_in

MAX_MJD = 100_000  # in the year 2132; a larger epoch is a GPS time or a Julian date
READ = re.compile(
    r"PSR[JB]?|[JB]?NAME|F[0-3]|P[01]|PEPOCH|UNITS|EPHVER|(?:RA|DEC)(?:JD?)?|ELONG|ELAT|LAMBDA|BETA"
    r"|POSEPOCH|PM(RA|DEC|ELONG|ELAT|LAMBDA|BETA)|BINARY|A1|PB|FB0|T0|ECC|E|OM|TASC|EPS[12]"
)
# The times and frequencies of terms, which do nothing without an amplitude
OF_TERMS = (
    r"GLEP_\d+|GLTD\d?_\d+|WAVEEPOCH|WAVE_OM|WXEPOCH|WXFREQ_\d+|ORBWAVE_(OM|EPOCH)|SIFUNC"
    r"|PW(EP|START|STOP)_\d+"
)
_HARMLESS_KINDS = (
    # What only radio waves suffer, and the telescopes' offsets
    r"DM\w*|CM\w*|FD\d+|FDD[CI]|FD\d*JUMP\w*|NE_?1?AU|NE_SW\w*|SOLARN0|SW\w+|CORRECT_TROPOSPHERE"
    r"|IPM|JUMP\w*|PHOFF|PHASE|RM|TAU_SC|DILATEFREQ",
    # The fit, and its model of the noise
    r"START|FINISH|NTOAS?|TRES|CHI2R?|NITS|MODE|INFO|TRACK|TZR\w+|NPRNT|IBOOT|DRES|EPHEM_FILE"
    r"|(T2|TN)?(EFAC|EQUAD|ECORR)|TN(EF|EQ|SQ|Global\w+|Subtract\w+|(Red|DM|Chrom)\w*)|RN(AMP|IDX)",
    # Clocks and ephemerides, and delays of microseconds
    r"CLK|CLOCK|CLK_CORR_CHAIN|EPHEM|ECL|TIMEEPH|T2CMETHOD|TEMPO1|PLANET_SHAPIRO|PX|PMRV"
    r"|M2|SINI|H[34]|STIG(MA)?|VARSIGMA|NHARMS?|SHAPMAX|KIN|KOM|K96",
    OF_TERMS,
    # The wave's amplitude, in all of LALSuite's forms, and a transient's window
    r"(H0|[AH](PLUS|CROSS)|H(SCALAR[BL]|VECTOR[XY])|(PHI0|PSI)(TENSOR|SCALAR|VECTOR))(_F)?"
    r"|COSIOTA|IOTA|PSI|PHI0|PHI2[12]|C2[12]|Q22|I[23]1|(COS)?THETA|LAMBDAPIN"
    r"|TRANSIENT(WINDOWTYPE|STARTTIME|TAU)",
    # What catalogues add or derive
    r"DIST\w*|ASSOC|O?SURVEY|TYPE|BINCOMP|S\d{2,}G?|W[15]0|SPINDX|NGLT|DATE|G[LB]|XX|YY|ZZ"
    r"|AGE(_I)?|BSURF(_I)?|B_LC|EDOTD2|EDOT_I|P1_I|R_LUM(14)?|PM(TOT|L|B)|VTRANS|M(IN|ED)MASS",
)
HARMLESS = re.compile("|".join(_HARMLESS_KINDS), re.IGNORECASE)
_OF_TWO_NUMBERS = re.compile(r"(WAVE|IFUNC)\d+")


def value_count(key: str) -> int:
    """Return how many words of a line are its value. A fit's flag and an error may follow."""
    return 2 if _OF_TWO_NUMBERS.fullmatch(key) else 1


def changes_phase(key: str, values: list[str]) -> bool:
    """Return whether a line may change the phase in a way that is no parameter of a template."""
    if READ.fullmatch(key) or HARMLESS.fullmatch(key):
        return False
    return any(number_in(each) != 0 for each in values)
