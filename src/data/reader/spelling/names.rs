//! What the name of a column says of it.

use super::languages::{fold, is_among};

/// The English names under which a column is the time, whatever it holds.
const PLAIN_TIMES: &str = "date time t datetime timestamp period year quarter month day";
const DATES: &str = "date dates datum fecha dato tarih дата 日期 日付 年月日 年月 날짜 일자 caldt sasdate yyyymm yyyymmdd";
const OTHER_TIMES: &str = "timeperiod refdate periode periodo zeit zeitraum tiempo uhrzeit clock unix \
    unixtime epoch opentime closetime время 时间 時間";
const PARTS: [(Part, &str); 7] = [
    (Part::Year, "year yr yyyy jahr annee ano anno jaar rok год 年 年份 년 연도"),
    (Part::Quarter, "quarter qtr quartal trimestre kwartaal квартал 季度 四半期 분기"),
    (Part::Month, "month mon mm monat mois mes mese maand miesiac месяц 月 月份 월"),
    (Part::Week, "week woche semaine semana settimana"),
    (Part::Day, "day dd tag jour dia giorno dag dzien день 日 일"),
    (Part::Hour, "hour stunde heure hora ora uur час 時 时"),
    (Part::Minute, "minute minuto minuut 分"),
];

/// A part of a date that has a column to itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Part {
    Year,
    Quarter,
    Month,
    Week,
    Day,
    Hour,
    Minute,
}

/// A column name without case, spaces or underscores.
pub fn plain(name: &str) -> String {
    name.chars().filter(|c| !c.is_whitespace() && *c != '_').flat_map(char::to_lowercase).collect()
}

/// A name's words, folded. `AdjClose`, `adj_close` and `<ADJ CLOSE>` have the same two.
pub fn words(name: &str) -> Vec<String> {
    let characters = Vec::from_iter(name.chars());
    let runs = characters.chunk_by(|a, b| {
        a.is_alphanumeric() && b.is_alphanumeric() && !(a.is_lowercase() && b.is_uppercase())
    });
    runs.filter(|run| run[0].is_alphanumeric()).map(|run| fold(&String::from_iter(run))).collect()
}

pub fn part(name: &str) -> Option<Part> {
    let name = words(name).concat();
    PARTS.iter().find(|(_, names)| is_among(&name, names)).map(|(part, _)| *part)
}

pub fn is_plain_time_name(name: &str) -> bool {
    is_among(&plain(name), PLAIN_TIMES)
}

/// Whether a column with this name usually holds the times of the rows, or a part of them.
pub fn is_time_name(name: &str) -> bool {
    let joined = words(name).concat();
    is_plain_time_name(name)
        || part(name).is_some()
        || (joined != "t"
            && [PLAIN_TIMES, DATES, OTHER_TIMES].iter().any(|names| is_among(&joined, names)))
}

/// Whether the name speaks of a date, as `trade_date` does.
pub fn mentions_date(name: &str) -> bool {
    plain(name).contains("date") || words(name).iter().any(|word| is_among(word, DATES))
}

/// Whether the name speaks of a date or a time, as `open_time` does.
pub fn mentions_time(name: &str) -> bool {
    let is_time =
        |word: &String| is_among(word, "time timestamp ts dt utc") || is_among(word, OTHER_TIMES);
    is_time_name(name) || mentions_date(name) || words(name).iter().any(is_time)
}
