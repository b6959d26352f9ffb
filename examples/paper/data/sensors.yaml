file: sensors.csv
kind: table
credit: Made up for this example, as a matrix of rank 3 with noise.
