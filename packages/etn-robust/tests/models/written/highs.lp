\ File written by HiGHS .lp file handler
max
 obj: -2 open -1.5 stock -4 buy +1 lease  +10
st
 budgetlo: +1 u0 +1 u1 >= +1
 budgetup: +1 u0 +1 u1 <= +5
 balance: +1 stock -1 u0 -1 u1 +1 buy -1 net = -0
 floor: +1 net >= +2
 closed: -20 open +1 stock <= +0
 room: +1 stock <= +5
bounds
 open <= 1
 stock <= 20
 u0 <= 4
 u1 <= 4
 net free
 -3 <= lease <= -1
bin
 open
gen
 buy
semi
end
