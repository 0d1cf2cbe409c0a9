DROP VIEW loan_count;
