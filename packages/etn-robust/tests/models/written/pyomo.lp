\* Source Pyomo model name=unknown *\

max 
profit:
+10 ONE_VAR_CONSTANT
-2 open(0)
-1.5 stock(0)
-4 buy(0_1)
+1 lease
+ [
-1.0 open(0) * u(1)
] / 2

s.t.

r_l_budget_:
+1 u(0)
+1 u(1)
>= 1

r_u_budget_:
+1 u(0)
+1 u(1)
<= 5

c_e_balance_:
-1 stock(0)
-1 buy(0_1)
+1 u(0)
+1 u(1)
+1 net
= 0

c_l_floor_:
+1 net
>= 2

c_u_closed_:
-20 open(0)
+1 stock(0)
<= 0

c_u_room_:
+1 stock(0)
+ [
+1 open(0) * u(0)
]
<= 9

bounds
   1 <= ONE_VAR_CONSTANT <= 1
   0 <= open(0) <= 1
   0 <= stock(0) <= 20
   0 <= buy(0_1) <= +inf
   -3 <= lease <= -1
   0 <= u(0) <= 4
   0 <= u(1) <= 4
   -inf <= net <= +inf
general
  buy(0_1)
binary
  open(0)
end
