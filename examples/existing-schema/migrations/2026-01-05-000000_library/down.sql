DROP TABLE copy;
DROP TABLE patron;
