//! Data files as people export them.

use std::io::{self, Read};

use metic::io::{Decimal, TableReader, read_table, write_csv, write_whole};
use metic::{Error, Result, Table};

const CLEAN: &str = "id,time,status,arm\n1,1.5,1,Zürich\n2,20,0,São Paulo\n3,,1,Zürich\n";

fn read(bytes: impl AsRef<[u8]>) -> Result<Table> {
    TableReader::new().read_from(bytes.as_ref())
}

fn fixture(name: &str) -> String {
    format!("{}/tests/data/files/{name}", env!("CARGO_MANIFEST_DIR"))
}

fn csv(table: &Table) -> String {
    let mut bytes = Vec::new();
    write_csv(table, &mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

#[track_caller]
fn assert_noted(table: &Table, words: &str) {
    let shown = format!("{table:?}");
    assert!(shown.split_once("notes:").unwrap().1.contains(words), "{shown}");
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T>, words: &[&str]) {
    let message = result.unwrap_err().to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}

#[test]
fn encodings_and_line_ends_change_nothing() {
    for end in ["\n", "\r\n", "\r", "\r\r\n"] {
        let text = CLEAN.replace('\n', end);
        let mut files = vec![text.chars().map(|c| c as u8).collect::<Vec<u8>>()];
        for text in [format!("\u{feff}{text}"), format!("{text}\u{1a}"), text.trim_end().to_owned()] {
            files.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
            files.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
            files.push(text.into_bytes());
        }
        for file in files {
            let table = read(&file).unwrap();
            assert_eq!(csv(&table), CLEAN, "{file:?}");
            assert_refused(table.numbers("arm"), &["line 2,"]);
        }
    }
}

#[test]
fn other_code_pages_are_recognised_and_noted() {
    let text = "время,группа\n1,контрольная группа\n2,лечение препаратом\n";
    let table = read(encoding_rs::WINDOWS_1251.encode(text).0).unwrap();
    assert_eq!(csv(&table), text);
    assert_noted(&table, "windows-1251");
    let mixed = read(b"t,site\n1,Z\xc3\xbcrich\n2,Z\xfcrich\n").unwrap();
    assert_eq!(mixed.text("site").unwrap(), ["Zürich", "Zürich"]);
}

#[test]
fn layouts_change_nothing() {
    let semicolons = CLEAN.replace(',', ";").replace('.', ",");
    let quoted = "\"1\" 1 1.5 1 \"Zürich\"\n\"2\" 2 20 0 \"São Paulo\"\n\"3\" 3 NA 1 \"Zürich\"\n";
    let from_r = format!("\"id\" \"time\" \"status\" \"arm\"\n{quoted}");
    let mut files = vec![
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', "|"),
        CLEAN.replace(',', " , "),
        CLEAN.replace(',', ",\u{a0}"),
        CLEAN.replace(",Zürich", ", \"Zürich\""),
        CLEAN.replace('\n', ",,,\n"),
        CLEAN.replace('\n', "\n\n,,,\n  \n"),
        CLEAN.replace('\n', ",\n").replacen(",\n", "\n", 1),
        CLEAN.replacen('\n', ",,\n", 1),
        CLEAN.replace("1.5", "\"1,5\""),
        CLEAN.lines().map(|line| format!(",,{line}\n")).collect(),
        format!("sep=;\r\n{semicolons}"),
        format!("Studie 7, Stand 3.4.2021;;;\n;;;\n{semicolons}"),
        semicolons,
        from_r.replace('.', ","),
        from_r.replace(' ', "\t").replace("o\tP", "o P"),
        format!("\"\" {from_r}").replace(' ', ",").replace("o,P", "o P"),
        from_r,
        "id  time status arm\n 1   1.5      1 Zürich\n 2    20      0 \"São Paulo\"\n 3     .      1 Zürich\n".into(),
    ];
    let titles = [
        "Trial 7",
        "Trial 7,,,\n,,,",
        "# made by export; do not edit\n# 2021",
        "Trial 7, final data",
        "Trial 7, final, locked, checked\n",
        "Subjects,3,,\nSites,2,,",
        "Subject,Outcome,,",
    ];
    files.extend(titles.map(|title| format!("{title}\n{CLEAN}")));
    let marks = ["NA", "NaN", "N/A", ".", "NULL", "#N/A", "\"\""];
    files.extend(marks.map(|mark| CLEAN.replace(",,", &format!(",{mark},"))));
    for file in files {
        assert_eq!(read(&file).map(|table| csv(&table)).as_deref(), Ok(CLEAN), "{file}");
    }
}

#[test]
fn small_and_odd_tables_keep_every_row() {
    for (file, expected) in [
        ("age at entry\n50\n60\n", "age at entry\n50\n60\n"),
        ("dose\n1,5\n2,5\n", "dose\n1.5\n2.5\n"),
        ("arm\nlow dose\nhigh dose\n", "arm\nlow dose\nhigh dose\n"),
        ("arm,sex\nA,\nB,f\n", "arm,sex\nA,\nB,f\n"),
        ("id,2019,2020\n1,5,6\n", "id,2019,2020\n1,5,6\n"),
        (",x\nfirst,<1\nsecond,2\nthird,3\n", "x\n<1\n2\n3\n"),
        ("a,b,c\nx,,\n1,2,3\n", "a,b,c\nx,,\n1,2,3\n"),
        ("My study, final\n\nx,id\n0,P1\n63,P2\n", "x,id\n0,P1\n63,P2\n"),
        ("My study, final\n\nid,x,arm\n1,,low\n2,NA,c\n", "id,x,arm\n1,,low\n2,,c\n"),
        ("\"id\" \"x\"\n\"P1\" 7,54\n\"P2\" 11,35\n", "id,x\nP1,7.54\nP2,11.35\n"),
        ("# note; a\nx;id\nB;1\nA;2\n", "x,id\nB,1\nA,2\n"),
        ("a,b\n1,2\nNA,NA\n", "a,b\n1,2\n,\n"),
        ("a,size\n1,5\" wide\n2,6\" wide\n", "a,size\n1,\"5\"\" wide\"\n2,\"6\"\" wide\"\n"),
        ("\"a\" \"b\"\n\"1\" \"x \\\"y\\\" z\" 2\n", "a,b\n\"x \"\"y\"\" z\",2\n"),
        ("a,\"time\n(days)\"\n1,2\n", "a,time (days)\n1,2\n"),
    ] {
        assert_eq!(read(file).map(|table| csv(&table)).as_deref(), Ok(expected), "{file}");
    }
}

#[test]
fn what_is_left_out_or_doubtful_is_noted() {
    for (file, words) in [
        ("Trial 7\n\na,b\n1,2\n", "Trial 7"),
        ("a\tb\nx\t1\t2\ny\t3\t4\n", "row name"),
        ("a,b,\n1,2,\n1,5,2\n", "line 3: a cell has no name"),
        ("a,b\n1,2\n2,3\nTotal,5\n", "line 4"),
        ("a,b,c\n1,2,\"3\n4,5,6\n\"", "line 2: quotes join"),
        ("a,b,c\n1,\",3\n2,\",4\n", "line 2: quotes join"),
        ("a;b\n1.234;0,5\n987;1,5\n", "read as 1234"),
    ] {
        assert_noted(&read(file).unwrap(), words);
    }
}

#[test]
fn lines_count_titles_empty_rows_and_breaks_in_cells() {
    for end in ["\n", "\r\n", "\r"] {
        let table =
            read("Trial\n\nx,remark\n\n1,\"two\nlines\"\n,\n\n<0.5,none\n".replace('\n', end)).unwrap();
        assert_eq!(table.text("remark").unwrap(), ["two\nlines", "none"]);
        assert_refused(table.numbers("x"), &["line 9,", "`<0.5`"]);
    }
}

#[test]
fn the_file_or_the_option_settles_the_decimal_mark() {
    use Decimal::{Comma, Point};
    for (file, stated, expected) in [
        ("x;y\n1,234;1\n2,5;2\n", None, Some([1.234, 2.5])),
        ("x;y\n1,234;0,5\n2;2\n", None, Some([1.234, 2.0])),
        ("x;y\n1.234;0,5\n987;2\n", None, Some([1234.0, 987.0])),
        ("x;y\n1.234,5;1\n2.000;2\n", None, Some([1234.5, 2000.0])),
        ("x;y\n1\u{a0}234,5;1\n-2,5e-1;2\n", None, Some([1234.5, -0.25])),
        ("x,y\n\"1,234.5\",1\n\"2,000\",2\n", None, Some([1234.5, 2000.0])),
        ("x,y\n\"1,234\",0.5\n987,2\n", None, Some([1234.0, 987.0])),
        ("x,y\n1.234,\"1,2\"\n987,0.5x\n", Some(Point), Some([1.234, 987.0])),
        ("x,y\n1.234,1\n987,2\n", None, Some([1.234, 987.0])),
        ("x,y\n1.234,\"1,2\"\n987,\"2,3\"\n", None, None),
        ("x,y\n\"1,234\",1\n987,2\n", None, None),
        ("x,y\n\"1,234\",1\n0.5,2\n", None, None),
        ("x,y\n\"1,234\",0.5\n2500,2\n", None, None),
        ("x;y\n1.234;1\n987;2\n", None, None),
        ("x;y\n1.234;1\n2,5;2\n", None, None),
        ("x;y\n1.234;1\n2,5;2\n", Some(Comma), Some([1234.0, 2.5])),
        ("x;y\n1,234;1\n987;2\n", Some(Comma), Some([1.234, 987.0])),
        ("x;y\n1,234;1\n987;2\n", Some(Point), Some([1234.0, 987.0])),
        ("x;y\n1.234;1\n0.5;2\n", Some(Comma), Some([1.234, 0.5])),
    ] {
        let reader = stated.map_or(TableReader::new(), |mark| TableReader::new().decimal(mark));
        let table = reader.read_from(file.as_bytes()).unwrap();
        match expected {
            Some(numbers) => assert_eq!(table.numbers("x").as_deref(), Ok(&numbers[..]), "{file}"),
            None => assert_refused(table.numbers("x"), &["line ", "--decimal"]),
        }
    }
    assert_refused(read("x;y\n1,5;1\n<0,5;2\n").unwrap().numbers("x"), &["line 3,", "`<0,5`"]);
    assert_refused(read("x;y\n1.10.2020;1,5\n").unwrap().numbers("x"), &["is a date"]);
}

#[test]
fn faults_are_named_with_their_line() {
    let cases: &[(&[u8], &[&str])] = &[
        (b"", &["empty"]),
        (b"\xef\xbb\xbf \r\n\r\n", &["empty"]),
        (b",,\n,,\n", &["empty"]),
        (b"\na,b\n,\n", &["line 2:", "no rows"]),
        (b"1,2.5,A\n3,4,B\n", &["line 1:", "not a header"]),
        (b"a,b, a\n1,2,3\n", &["`a`", "two columns"]),
        (b"a,b,c\n1,2,3\n4,5\n", &["line 3:", "2 cells", "has 3"]),
        (b"a,b,c\n1,2\n3,4,5\n6,7,8\n", &["line 2:", "2 cells"]),
        (b"a,b\n1,2,5\n2,3,5\n", &["line 2:", "3 cells"]),
        (b"a,b,c\n1,2,3\n1,2,5,\n4,5,6\n", &["line 3:", "4 cells"]),
        (b"a,b\n1,2\n3,4\nSource: registry\n", &["line 4:", "notes below"]),
        (b"a,b\n1,x\n2,\"y\n3,z\n", &["line 3:", "quote"]),
        (b"a,b\n1,\"x\n2,y\n3,\"z\"\n4,w\n", &["line 2:", "quote"]),
        (b"\"a,b\n1,2\n", &["line 1:", "quote"]),
        (b"a,b\n1,2\n3,\x004\n", &["line 3:", "zero byte"]),
        (b"\xff\xfea\0,\0b", &["UTF-16", "cut off"]),
        (b"\x1f\x8b\x08\0", &["gzip", "cut off"]),
        (b"<stata_dta><header>", &["Stata", "CSV"]),
        (b"\x72\x02\x01\0", &["Stata", "CSV"]),
        (b"$FL2@(#) SPSS", &["SPSS", "CSV"]),
        (b"\0\0\0\0\0\0\0\0\0\0\0\0\xc2\xea\x81\x60", &["SAS", "CSV"]),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", &["binary", "CSV"]),
        (b"\xd0\xcf\x11\xe0", &[".xls ", "CSV"]),
        (b"<html><table>", &["HTML", "CSV"]),
        (b"PK\x03\x04cut", &["workbook", "cut off"]),
    ];
    for (file, words) in cases {
        assert_refused(read(file), words);
    }
    assert_refused(read_table(fixture("absent.csv")), &["no such file"]);
    assert_refused(read_table(fixture("")), &["folder"]);
}

#[test]
fn workbooks_read_as_the_clean_file() {
    let table = read(std::fs::read(fixture("titled.xlsx")).unwrap()).unwrap();
    assert_eq!(csv(&table), CLEAN);
    assert_noted(&table, "not `Cover`");
    assert_refused(table.numbers("arm"), &["line 4,"]);
    assert_refused(read_table(fixture("sparse.xlsx")).unwrap().numbers("column 5"), &["line 1048576,"]);
}

#[test]
fn a_sheet_is_never_guessed() {
    let sheet = |name| TableReader::new().sheet(name).read_path(fixture("two-tables.xlsx"));
    assert_refused(read_table(fixture("two-tables.xlsx")), &["`Old`, `New`", "--sheet"]);
    assert_eq!(csv(&sheet("new").unwrap()), CLEAN);
    assert_refused(sheet("Neww"), &["did you mean `New`"]);
    assert_refused(TableReader::new().sheet("New").read_from(CLEAN.as_bytes()), &["no sheets"]);
}

#[test]
fn cells_of_a_workbook_keep_their_meaning() {
    let table = TableReader::new().decimal(Decimal::Comma).read_path(fixture("cells.xlsx")).unwrap();
    assert_eq!(table.text("remark").unwrap(), ["two\n\"lines\"", "one"]);
    assert_eq!(table.text("day").unwrap(), ["2021-03-04", "2021-03-05 06:30:00"]);
    assert_eq!(table.text("span").unwrap(), ["36:00:00", "6:30:00"]);
    assert_eq!(table.text("flag").unwrap(), ["TRUE", "FALSE"]);
    assert_eq!(table.text("lookup").unwrap(), ["", "7"]);
    assert_eq!(*table.numbers("dose").unwrap(), [1.234, 987.0]);
    assert_eq!(*table.numbers("typed").unwrap(), [2.5, 3.0]);
    assert_refused(table.numbers("day"), &["is a date"]);
    assert_refused(table.numbers("ratio"), &["line 3,", "#DIV/0!"]);
}

#[test]
fn cells_that_only_seem_empty_are_not_missing_in_silence() {
    assert_refused(read_table(fixture("uncalculated.xlsx")).unwrap().numbers("b"), &["line 3,", "formula"]);
    assert_noted(&read_table(fixture("merged.xlsx")).unwrap(), "line 2: cells are merged");
}

#[test]
fn a_large_file_reads_the_same_on_any_number_of_threads() {
    const ROWS: usize = 60_000;
    let remark = |row: usize| format!("a\n\n{}\nb", row % 1000);
    let late = |row: usize| if row + 1 == ROWS { "high".to_owned() } else { format!("0{}", row % 7) };
    let rows = (0..ROWS).map(|row| format!("{row}.5,\"{}\",{}\r\n", remark(row), late(row)));
    let file = format!("x,remark,late\r\n{}", rows.collect::<String>());
    let on = |threads, file: &str| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| read(file))
    };
    let table = on(1, &file).unwrap();
    assert!(table == on(3, &file).unwrap());
    assert!(table.numbers("x").unwrap().iter().copied().eq((0..ROWS).map(|row| row as f64 + 0.5)));
    assert!(table.text("remark").unwrap().into_iter().eq((0..ROWS).map(remark)));
    assert!(table.text("late").unwrap().into_iter().eq((0..ROWS).map(late)));
    assert_refused(table.numbers("late"), &[&format!("line {},", 4 * ROWS - 2)]);
    assert_refused(on(3, &format!("{file}1,2\r\n{file}")), &[&format!("line {}:", 4 * ROWS + 2)]);
}

#[test]
fn input_past_a_limit_is_refused() {
    let long_cell = read(format!("a,b\n1,{}\n", "x".repeat(1_000_001)));
    assert_refused(long_cell, &["line 2:", "one cell", "1000000"]);
    assert_refused(read("a,".repeat(200_000) + "\n1\n"), &["columns", "the limit is"]);
    let endless = TableReader::new().read_from(b"a,b\n".chain(io::repeat(b'1')));
    assert!(matches!(endless, Err(Error::Limit { .. })));

    let mut workbook = std::fs::read(fixture("cells.xlsx")).unwrap();
    let entry = workbook.windows(4).position(|bytes| bytes == b"PK\x01\x02").unwrap();
    workbook[entry + 24..entry + 28].copy_from_slice(&2_000_000_000_u32.to_le_bytes());
    assert_refused(read(workbook), &["unpacked workbook"]);
}

#[test]
fn written_numbers_read_back_exactly() {
    let numbers = [0.1 + 0.2, 1e-300, -2.5e300, 5e-324, 1.234, 123_456_789.0, f64::INFINITY];
    let text = csv(&Table::new().with_numbers("x", numbers).unwrap());
    assert_eq!(text, "x\n0.30000000000000004\n1e-300\n-2.5e300\n5e-324\n1.234\n123456789\nInf\n");
    assert_eq!(*read(text).unwrap().numbers("x").unwrap(), numbers);
    assert_eq!(csv(&Table::new().with_numbers("x", [f64::NAN, -0.0]).unwrap()), "x\n\"\"\n0\n");
}

#[test]
fn written_text_is_inert() {
    let cells = ["+1+1", "-2", "@SUM(A1)", "\u{1}=A1", "a\u{1b}[0m\nb", "a;=A1", "a,b"];
    let expected = "'=x\n'+1+1\n-2\n'@SUM(A1)\n' =A1\na [0m b\na;'=A1\n\"a,b\"\n";
    assert_eq!(csv(&Table::new().with_text("=x", cells).unwrap()), expected);
}

#[test]
fn a_failed_write_keeps_its_cause() {
    let error = write_csv(&read(CLEAN).unwrap(), &mut [0_u8; 30][..]).unwrap_err();
    assert_eq!(error.kind(), io::ErrorKind::WriteZero);
}

#[cfg(unix)]
#[test]
fn a_whole_file_keeps_links_permissions_and_devices() {
    use std::fs;
    use std::os::unix::fs::{FileTypeExt, PermissionsExt, symlink};

    let folder = tempfile::tempdir().unwrap();
    let (file, link) = (folder.path().join("fit.json"), folder.path().join("latest"));
    symlink("fit.json", &link).unwrap();
    write_whole(&link, b"first").unwrap();
    fs::set_permissions(&file, fs::Permissions::from_mode(0o640)).unwrap();
    write_whole(&link, b"second").unwrap();
    assert!(link.is_symlink());
    assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o640);

    fs::set_permissions(&file, fs::Permissions::from_mode(0o440)).unwrap();
    assert_refused(write_whole(&file, b"third"), &["read-only"]);
    assert_refused(write_whole(folder.path().join("absent/fit.json"), b""), &["folder does not exist"]);
    assert_refused(write_whole(folder.path(), b""), &["folder"]);
    assert_eq!(fs::read(&file).unwrap(), b"second");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);

    write_whole("/dev/null", b"gone").unwrap();
    assert!(fs::metadata("/dev/null").unwrap().file_type().is_char_device());
}
