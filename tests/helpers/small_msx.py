"""An .msx file for the small network: a residual that oxidises a metal, in three units."""

MSX = """[TITLE]
Oxidation by a residual
[OPTIONS]
RATE_UNITS HR
AREA_UNITS M2
[SPECIES]
BULK CL2   MG
BULK FE2   UG   ;Reduced iron
BULK FE3   UG
BULK ALK   MMOL
BULK FEtot UG
[COEFFICIENTS]
CONSTANT Kb 0.2 ;Decay of the résidu
CONSTANT Ko 1.5
CONSTANT Kn -1
[PIPES]
RATE CL2 -Kb*CL2
RATE FE2 -Ko*FE2*CL2
RATE FE3 Ko*FE2*CL2
RATE ALK 0
FORMULA FEtot FE2 + FE3
[SOURCES]
SETPOINT B CL2 0.9
[QUALITY]
NODE Lake FE2 50
NODE Lake CL2 1.2
GLOBAL ALK 2
"""
