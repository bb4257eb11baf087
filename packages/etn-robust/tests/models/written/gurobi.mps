NAME depot plan
OBJSENSE MAX
ROWS
 N  OBJ
 E  budget  
 E  balance[0]
 G  R2      
 L  closed  
 L  room    
COLUMNS
    MARKER    'MARKER'                 'INTORG'
    open[0]   OBJ       -2
    MARKER    'MARKER'                 'INTEND'
    stock[0]  OBJ       -1.5
    stock[0]  balance[0]  -1
    stock[0]  room      1
    stock[0]  closed    1
    u[0]      budget    1
    u[0]      balance[0]  1
    u[1]      budget    1
    u[1]      balance[0]  1
    MARKER    'MARKER'                 'INTORG'
    buy[0,1]  OBJ       -4
    buy[0,1]  balance[0]  -1
    MARKER    'MARKER'                 'INTEND'
    net       balance[0]  1
    net       R2        1
    lease     OBJ       1
    Rgbudget  budget    1
RHS
    RHS1      OBJ       -10
    RHS1      budget    5
    RHS1      R2        2
    RHS1      room      9
    RHS1      closed    0
BOUNDS
* Note: variable lower bounds are 0 unless specified otherwise
 BV BND1      open[0] 
 UP BND1      stock[0]  20
 UP BND1      u[0]      4
 UP BND1      u[1]      4
 LI BND1      buy[0,1]  0
 FR BND1      net     
 LO BND1      lease     -3
 UP BND1      lease     -1
 UP BND1      Rgbudget  4
QUADOBJ
    open[0]   u[1]      -0.5
QCMATRIX   room    
    open[0]   u[0]      0.5
    u[0]      open[0]   0.5
INDICATORS
 IF closed    open[0]   0
ENDATA
