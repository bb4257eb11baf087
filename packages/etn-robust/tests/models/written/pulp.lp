\* depot *\
Maximize
OBJ: - 4 buy + lease - 2 open - 1.5 stock
Subject To
_C1: u0 + u1 <= 5
_C2: - buy + net - stock + u0 + u1 = 0
_C3: net >= 2
_C4: - 20 open + stock <= 0
_C5: stock <= 5
Bounds
 0 <= buy
 -3 <= lease <= -1
 net free
 stock <= 20
 u0 <= 4
 u1 <= 4
Generals
buy
Binaries
open
End
