CREATE VIEW loan_count AS
SELECT isbn, count(*) AS copies, count(borrower) AS on_loan FROM copy GROUP BY isbn;
