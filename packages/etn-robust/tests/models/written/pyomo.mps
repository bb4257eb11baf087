* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME unknown
OBJSENSE
 MAX
ROWS
 N  profit
 G  r_l_budget_
 L  r_u_budget_
 E  c_e_balance_
 G  c_l_floor_
 L  c_u_closed_
 L  c_u_room_
 E  c_e_ONE_VAR_CONSTANT
COLUMNS
     open(0) profit -2
     open(0) c_u_closed_ -20
     stock(0) profit -1.5
     stock(0) c_e_balance_ -1
     stock(0) c_u_closed_ 1
     stock(0) c_u_room_ 1
     u(0) r_l_budget_ 1
     u(0) r_u_budget_ 1
     u(0) c_e_balance_ 1
     u(1) r_l_budget_ 1
     u(1) r_u_budget_ 1
     u(1) c_e_balance_ 1
     buy(0_1) profit -4
     buy(0_1) c_e_balance_ -1
     net c_e_balance_ 1
     net c_l_floor_ 1
     lease profit 1
     ONE_VAR_CONSTANT profit 10
     ONE_VAR_CONSTANT c_e_ONE_VAR_CONSTANT 1
RHS
     RHS r_l_budget_ 1
     RHS r_u_budget_ 5
     RHS c_e_balance_ 0
     RHS c_l_floor_ 2
     RHS c_u_closed_ 0
     RHS c_u_room_ 9
     RHS c_e_ONE_VAR_CONSTANT 1
BOUNDS
 BV BOUND open(0)
 LO BOUND stock(0) 0
 UP BOUND stock(0) 20
 LO BOUND u(0) 0
 UP BOUND u(0) 4
 LO BOUND u(1) 0
 UP BOUND u(1) 4
 LI BOUND buy(0_1) 0
 UI BOUND buy(0_1) 10E20
 FR BOUND net
 LO BOUND lease -3
 UP BOUND lease -1
QUADOBJ
     open(0) u(1) -0.5
QCMATRIX    c_u_room_
     open(0) u(0) 0.5
     u(0) open(0) 0.5
ENDATA
