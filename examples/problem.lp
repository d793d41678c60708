\ The problem of problem.json. The bracket is halved, so its terms are doubled.
Maximize
 obj: 0 x - 5 y - 5 z + [ 30 x ^ 2 + 28 y ^ 2 + 20 z ^ 2 - 28 x * y - 12 x * z - 4 y * z ] / 2
Bounds
 -1 <= x <= 1
 -1 <= y <= 1
 -1 <= z <= 1
End
