\ENCODING=ISO-8859-1
\Problem name: 

Maximize
 obj1: - 2 open - 1.5 stock - 4 buy + lease + [ - open * u1 ] / 2 + 10
Subject To
 budget:  u0 + u1 - Rgbudget  = 1
 balance: - stock + u0 + u1 - buy + net  = 0
 floor:   net >= 2
 room: stock + [ open * u0 ] <= 9
 closed: open = 0 -> stock =< 0
Bounds
 0 <= open <= 1
 0 <= stock <= 20
 0 <= u0 <= 4
 0 <= u1 <= 4
      buy >= 0
      net Free
-3 <= lease <= -1
 0 <= Rgbudget <= 4
Binaries
 open 
Generals
 buy 
End
