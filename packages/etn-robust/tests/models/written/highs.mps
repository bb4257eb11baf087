NAME        
OBJSENSE
  MAX
ROWS
 N  Obj     
 L  budget  
 E  balance 
 G  floor   
 L  closed  
 L  room    
 N  r_ekk0  
COLUMNS
    MARK0000  'MARKER'                 'INTORG'
    open      Obj       -2
    open      closed    -20
    MARK0001  'MARKER'                 'INTEND'
    stock     Obj       -1.5
    stock     balance   1
    stock     closed    1
    stock     room      1
    stock     r_ekk0    1
    u0        budget    1
    u0        balance   -1
    u1        budget    1
    u1        balance   -1
    MARK0002  'MARKER'                 'INTORG'
    buy       Obj       -4
    buy       balance   1
    MARK0003  'MARKER'                 'INTEND'
    net       balance   -1
    net       floor     1
    lease     Obj       1
RHS
    RHS_V     Obj       -10
    RHS_V     budget    5
    RHS_V     floor     2
    RHS_V     room      5
RANGES
    RANGE     budget    4
BOUNDS
 BV BOUND     open    
 UP BOUND     stock     20
 UP BOUND     u0        4
 UP BOUND     u1        4
 LI BOUND     buy       0
 FR BOUND     net     
 LO BOUND     lease     -3
 UP BOUND     lease     -1
ENDATA
