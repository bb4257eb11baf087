OBJSENSE
 MAX
NAME          depot
ROWS
 N  OBJ
 L  _C1
 E  _C2
 G  _C3
 L  _C4
 L  _C5
COLUMNS
    MARK      'MARKER'                 'INTORG'
    buy       _C2       -1.000000000000e+00
    buy       OBJ       -4.000000000000e+00
    MARK      'MARKER'                 'INTEND'
    lease     OBJ        1.000000000000e+00
    net       _C2        1.000000000000e+00
    net       _C3        1.000000000000e+00
    MARK      'MARKER'                 'INTORG'
    open      _C4       -2.000000000000e+01
    open      OBJ       -2.000000000000e+00
    MARK      'MARKER'                 'INTEND'
    stock     _C2       -1.000000000000e+00
    stock     _C4        1.000000000000e+00
    stock     _C5        1.000000000000e+00
    stock     OBJ       -1.500000000000e+00
    u0        _C1        1.000000000000e+00
    u0        _C2        1.000000000000e+00
    u1        _C1        1.000000000000e+00
    u1        _C2        1.000000000000e+00
RHS
    RHS       _C1        5.000000000000e+00
    RHS       _C2        0.000000000000e+00
    RHS       _C3        2.000000000000e+00
    RHS       _C4        0.000000000000e+00
    RHS       _C5        5.000000000000e+00
BOUNDS
 LO BND       buy        0.000000000000e+00
 LO BND       lease     -3.000000000000e+00
 UP BND       lease     -1.000000000000e+00
 FR BND       net     
 BV BND       open    
 UP BND       stock      2.000000000000e+01
 UP BND       u0         4.000000000000e+00
 UP BND       u1         4.000000000000e+00
ENDATA
