Maximize
 obj: 3 x + y
Subject To
 c: x + y <= 4
End
