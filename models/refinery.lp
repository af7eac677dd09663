\ Two refineries that supply two markets, for the least cost
\ The numbers are made up. refinery.dec makes each refinery a block:
\   macrotool plan refinery.lp --method decompose
Minimize
 cost:
  + 19 coast_light + 15 coast_heavy + 1.5 coast_cracked - 10 coast_fuel_sold
  + 1.2 coast_petrol_north + 0.4 coast_petrol_south
  + 1.2 coast_diesel_north + 0.4 coast_diesel_south
  + 20 inland_light + 15.8 inland_heavy + 1.5 inland_cracked - 10 inland_fuel_sold
  + 0.3 inland_petrol_north + 1.1 inland_petrol_south
  + 0.3 inland_diesel_north + 1.1 inland_diesel_south
  + 31 bought_petrol_north + 32 bought_petrol_south
  + 27 bought_diesel_north + 28 bought_diesel_south
Subject To
 coast_still: coast_light + coast_heavy <= 120
 coast_cracker: coast_cracked <= 30
 coast_petrol: 0.40 coast_light + 0.20 coast_heavy + 0.55 coast_cracked
  - coast_petrol_north - coast_petrol_south >= 0
 coast_diesel: 0.38 coast_light + 0.30 coast_heavy + 0.30 coast_cracked
  - coast_diesel_north - coast_diesel_south >= 0
 coast_residue: 0.20 coast_light + 0.48 coast_heavy - coast_cracked - coast_fuel_sold = 0
 inland_still: inland_light + inland_heavy <= 90
 inland_cracker: inland_cracked <= 35
 inland_petrol: 0.40 inland_light + 0.20 inland_heavy + 0.55 inland_cracked
  - inland_petrol_north - inland_petrol_south >= 0
 inland_diesel: 0.38 inland_light + 0.30 inland_heavy + 0.30 inland_cracked
  - inland_diesel_north - inland_diesel_south >= 0
 inland_residue: 0.20 inland_light + 0.48 inland_heavy - inland_cracked - inland_fuel_sold = 0
 petrol_north: coast_petrol_north + inland_petrol_north + bought_petrol_north >= 45
 petrol_south: coast_petrol_south + inland_petrol_south + bought_petrol_south >= 38
 diesel_north: coast_diesel_north + inland_diesel_north + bought_diesel_north >= 34
 diesel_south: coast_diesel_south + inland_diesel_south + bought_diesel_south >= 42
Bounds
 coast_light <= 70
 inland_light <= 60
End
