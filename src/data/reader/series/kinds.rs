//! What a series measures, as far as its name tells.

use crate::data::reader::spelling::languages::is_among;
use crate::data::reader::spelling::names::words;
use crate::data::reader::table::Head;

const RATES: &str = "rate rates yield yields yld ytm interest treasury tbill bill bills libor euribor eonia estr \
    sofr sonia shibor fedfunds ffr effr dff funds spread prime repo swap ois inflation unemployment unemp unrate percent \
    pct zins zinsen zinssatz rendite leitzins taux tasa tasso taxa juros selic rente";
const EXCHANGE: &str =
    "exchange exchangerate exrate xrate fxrate fx usd eur price change cambio wechselkurs";
/// What stands beside a number in a maturity, like `10 Yr` or `3M`, or in a code like `DGS10`.
const MATURITIES: &str = "m mo mon month months yr yrs year years wk week weeks j jahre ans dgs gs dtb tbms tym tyy \
    dfii mortgageus sveny tb";

/// Whether some row of the header calls a column an interest rate or a like percentage.
pub fn is_rate(head: &Head) -> bool {
    is_name_of_rate(&head.name) || head.aliases.iter().any(|alias| is_name_of_rate(alias))
}

fn is_name_of_rate(name: &str) -> bool {
    let words = words(name);
    let has = |list| words.iter().any(|word| is_among(word, list));
    let digits = String::from_iter(name.chars().filter(char::is_ascii_digit));
    let letters = skeleton(name);
    // y1 and y2 are just series, and 1Y and Y10 are maturities. M1 to M4 are money.
    let is_in_years = letters == "y"
        && (name.starts_with(char::is_numeric) || ["10", "20", "30"].contains(&digits.as_str()));
    let is_money = letters == "m" && !name.starts_with(char::is_numeric);
    let is_maturity =
        !digits.is_empty() && !is_money && (is_in_years || is_among(&letters, MATURITIES));
    let ends_in_rate = |word: &String| word.ends_with("rate") && word != "corporate";
    (has(RATES) || words.iter().any(ends_in_rate) || name.contains('%') || is_maturity)
        && !has(EXCHANGE)
}

/// A name without its numbers, which like columns share.
pub fn skeleton(name: &str) -> String {
    words(name).concat().replace(char::is_numeric, "")
}

/// The part that a column plays in a day's quotes. Of the closes, the later is the better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Quote {
    Other,
    Price,
    Last,
    Close,
    Adjusted,
}

const QUOTES: [(Quote, &str); 5] = [
    (Quote::Adjusted, "adj adjusted adjclose ajustado ajuste"),
    (
        Quote::Close,
        "close closing c schluss schlusskurs cloture fermeture cierre chiusura fechamento zamkniecie slot slotkoers \
         kapanis закрытие закрытия 收盘 收盘价 收盤價 終値 종가",
    ),
    (Quote::Last, "last settle letzter zuletzt dernier ultimo laatste ostatnio"),
    (
        Quote::Other,
        "open opening o high h low l volume vol v tickvol eroffnung eroffnungskurs erster hoch tageshoch tief tagestief \
         volumen umsatz ouverture ouv plus haut bas apertura abertura maximo maxima massimo max minimo minima min \
         otwarcie najwyzszy najnizszy wolumen hoog laag открытие откр макс мин максимум минимум объем 开盘 开盘价 最高 \
         最高价 最低 最低价 成交量 開盤價 最高價 最低價 始値 高値 安値 出来高 시가 고가 저가 거래량",
    ),
    (Quote::Price, "price px prc kurs cours prix precio prezzo preco цена"),
];

/// The part that a name gives its column, and the rest of the name, which tells the asset.
pub fn quote(name: &str) -> Option<(Quote, Vec<String>)> {
    let words = words(name);
    let part = |word: &String, is_alone: bool| {
        // Beside other words, a single letter is a ticker.
        let counts = is_alone || word.len() > 1;
        QUOTES.iter().find(|(_, names)| counts && is_among(word, names)).map(|(part, _)| *part)
    };
    let parts = Vec::from_iter(words.iter().filter_map(|word| part(word, words.len() == 1)));
    let asset =
        words.iter().filter(|word| part(word, words.len() == 1).is_none()).cloned().collect();
    // "Adj Open" and "Open Price" are opens.
    let own = if parts.contains(&Quote::Other) { Some(&Quote::Other) } else { parts.iter().max() };
    Some((*own?, asset))
}
