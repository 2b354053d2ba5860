"""The keys of a TEMPO parameter file that are read, and those that leave a wave's phase alone."""

import re

READ = re.compile(
    r"PSR[JB]?|NAME|F[0-3]|PEPOCH|UNITS|EPHVER|RAJ?|DECJ?|ELONG|ELAT|LAMBDA|BETA"
    r"|POSEPOCH|PM(RA|DEC|ELONG|ELAT|LAMBDA|BETA)|BINARY|A1|PB|FB0|T0|ECC|E|OM|TASC|EPS[12]"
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
    # The times and frequencies of terms whose amplitudes are refused
    r"GLEP_\d+|GLTD\d?_\d+|WAVEEPOCH|WAVE_OM|WXEPOCH|WXFREQ_\d+|ORBWAVE_(OM|EPOCH)|SIFUNC"
    r"|PW(EP|START|STOP)_\d+",
    # The wave's amplitude, and what catalogues add
    r"H0|H0_F|COSIOTA|IOTA|PSI|PHI0|PHI2[12]|C2[12]|Q22|I[23]1|APLUS|ACROSS|DIST\w*|ASSOC|SURVEY"
    r"|TYPE|BINCOMP|S\d{2,}|W[15]0|SPINDX|NGLT",
)
HARMLESS = re.compile("|".join(_HARMLESS_KINDS), re.IGNORECASE)
_OF_TWO_NUMBERS = re.compile(r"(WAVE|IFUNC)\d+")


def changes_phase(key: str, words: list[str]) -> bool:
    """Return whether a line may change the phase in a way that no template has."""
    if READ.fullmatch(key) or HARMLESS.fullmatch(key):
        return False
    values = words[: 2 if _OF_TWO_NUMBERS.fullmatch(key) else 1]
    return not all(re.fullmatch(r"[+-]?(0+\.?0*|\.0+)([EeDd][+-]?\d+)?", each) for each in values)
