\ Model depot plan
\ LP format - for model browsing. Use MPS format to capture full model detail.
Maximize
  - 2 open[0] - 1.5 stock[0] - 4 buy[0,1] + lease + 10 Constant + [
   - open[0] * u[1] ] / 2 
Subject To
 budget: u[0] + u[1] + Rgbudget = 5
 balance[0]: - stock[0] + u[0] + u[1] - buy[0,1] + net = 0
 R2: net >= 2
 room: stock[0] + [ open[0] * u[0] ] <= 9
 closed: open[0] = 0 -> stock[0] <= 0
Bounds
\ Note: variable lower bounds are 0 unless specified otherwise
 stock[0] <= 20
 u[0] <= 4
 u[1] <= 4
 net free
 -3 <= lease <= -1
 Rgbudget <= 4
 Constant = 1
Binaries
 open[0]
Generals
 buy[0,1]
End
