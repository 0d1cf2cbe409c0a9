//! The tables as diesel knows them.

diesel::table! {
    patron (patron_no) {
        patron_no -> Integer,
        login -> Text,
        full_name -> Text,
        joined -> Timestamp,
        card_batch -> Integer,
    }
}

diesel::table! {
    copy (isbn, number) {
        isbn -> Text,
        number -> Integer,
        borrower -> Nullable<Integer>,
    }
}

diesel::table! {
    loan_count (isbn) {
        isbn -> Text,
        copies -> BigInt,
        on_loan -> BigInt,
    }
}
