* ENCODING=ISO-8859-1
NAME          
ROWS
 N  obj1    
 G  budget  
 E  balance 
 G  floor   
 L  room    
 L  closed  
COLUMNS
    MARK0000  'MARKER'                 'INTORG'
    open      obj1                            2
    MARK0001  'MARKER'                 'INTEND'
    stock     obj1                          1.5
    stock     balance                        -1
    stock     room                            1
    stock     closed                          1
    u0        budget                          1
    u0        balance                         1
    u1        budget                          1
    u1        balance                         1
    MARK0002  'MARKER'                 'INTORG'
    buy       obj1                            4
    buy       balance                        -1
    MARK0003  'MARKER'                 'INTEND'
    net       balance                         1
    net       floor                           1
    lease     obj1                           -1
RHS
    rhs       obj1                          -10
    rhs       budget                          1
    rhs       floor                           2
    rhs       room                            9
RANGES
    rng       budget                          4
BOUNDS
 BV bnd       open    
 UP bnd       stock                          20
 UP bnd       u0                              4
 UP bnd       u1                              4
 LI bnd       buy       0
 FR bnd       net     
 LO bnd       lease                          -3
 UP bnd       lease                          -1
QMATRIX
    open      u1                            0.5
    u1        open                          0.5
QCMATRIX   room
    open      u0                            0.5
    u0        open                          0.5
INDICATORS
 IF closed    open                            0
ENDATA
