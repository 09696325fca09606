//! Dates in other languages, rewritten in English.

/// By month: its names, without accents, in English, German, French, Spanish, Italian, Portuguese,
/// Dutch, the Nordic languages, Polish, Czech, Turkish and Russian. Three letters of one suffice.
const MONTHS: [&str; 12] = [
    "january januar janner janvier enero gennaio janeiro januari tammikuuta styczen stycznia leden ledna ocak январь января",
    "february februar feber fevrier febrero febbraio fevereiro februari helmikuuta luty lutego unor unora subat февраль февраля",
    "march mar marz maerz mrz mars marzo marco maart mrt marts maaliskuuta marzec marca brezen brezna mart март марта",
    "april avril abril aprile huhtikuuta kwiecien kwietnia duben dubna nisan апрель апреля",
    "may mai mayo maggio maio mei maj toukokuuta maja kveten kvetna mayis май мая",
    "june juni juin junio giugno junho kesakuuta czerwiec czerwca cerven cervna haziran июнь июня",
    "july juli juillet julio luglio julho heinakuuta lipiec lipca cervenec cervence temmuz июль июля",
    "august aout agosto augustus augusti elokuuta sierpien sierpnia srpen srpna agustos август августа",
    "september septembre septiembre setiembre settembre setembro syyskuuta wrzesien wrzesnia zari eylul сентябрь сентября",
    "october oktober octobre octubre ottobre outubro lokakuuta pazdziernik pazdziernika rijen rijna ekim октябрь октября",
    "november novembre noviembre novembro marraskuuta listopad listopada listopadu kasim ноябрь ноября",
    "december dezember decembre diciembre dicembre dezembro desember joulukuuta grudzien grudnia prosinec prosince aralik декабрь декабря",
];
/// Words that a date may hold, and that say nothing.
const FILLERS: &str = "de del of the st nd rd th er le r г года uhr";
const WEEKDAYS: &str = "montag dienstag mittwoch donnerstag freitag samstag sonntag lundi mardi mercredi \
    jeudi vendredi samedi dimanche lunes martes miercoles jueves viernes sabado domingo lunedi martedi \
    mercoledi giovedi venerdi sabato domenica maandag dinsdag woensdag donderdag vrijdag zaterdag zondag \
    monday tuesday wednesday thursday friday saturday sunday";
const QUARTERS: &str = "q t k kv kw tr qtr trim quarter quartal trimestre kwartaal кв";

/// Full-width characters, typographic signs and odd blanks as their plain kin.
pub fn to_ascii(character: char) -> char {
    const FULL_WIDTH: u32 = 0xfee0;
    match character {
        '\u{2212}' | '\u{2013}' => '-',
        '\u{2019}' => '\'',
        '\u{ff01}'..='\u{ff5e}' => char::from((u32::from(character) - FULL_WIDTH) as u8),
        _ if character.is_whitespace() => ' ',
        _ => character,
    }
}

/// In lower case and without accents.
pub fn fold(text: &str) -> String {
    const ACCENTED: &str = "àáâãäåąçćčèéêëęěğìíîïıłñńňòóôõöøřśşšùúûüůýźżž";
    const PLAIN: &[u8] = b"aaaaaaaccceeeeeegiiiiilnnnoooooorsssuuuuuyzzz";
    let plain = |letter: char| match letter.is_ascii() {
        true => letter,
        false => {
            ACCENTED.chars().position(|own| own == letter).map_or(letter, |at| PLAIN[at].into())
        }
    };
    text.chars().map(to_ascii).flat_map(char::to_lowercase).map(plain).collect()
}

pub fn is_among(word: &str, words: &str) -> bool {
    words.split(' ').any(|own| own == word)
}

/// The month, from 1, that a folded word names or abbreviates.
pub fn month(word: &str) -> Option<usize> {
    let only = |test: &dyn Fn(&str) -> bool| {
        let mut found = (0..12).filter(|&month| MONTHS[month].split(' ').any(test));
        found.next().filter(|_| found.next().is_none()).map(|month| month + 1)
    };
    let begins = |name: &str| word.chars().count() >= 3 && name.starts_with(word);
    only(&|name| name == word).or_else(|| only(&begins))
}

pub fn is_quarter(word: &str) -> bool {
    is_among(word, QUARTERS)
}

/// A date without its clock, with English words. `None` if it has a word that no date has.
pub fn in_english(date: &str) -> Option<String> {
    let folded: Vec<char> = fold(date).chars().collect();
    let is_worded = folded.iter().any(|c| c.is_alphabetic());
    let mut english = String::new();
    for run in folded.chunk_by(|a, b| a.is_alphabetic() && b.is_alphabetic()) {
        let word = String::from_iter(run);
        let is_weekday = || run.len() >= 2 && WEEKDAYS.split(' ').any(|day| day.starts_with(&word));
        english += match word.as_str() {
            // Like Jan '24, or 1º de enero.
            "'" | "º" | "°" if is_worded => " ",
            _ if !run[0].is_alphabetic() => &word,
            "年" | "년" => " m ",
            "月" | "월" | "日" | "일" | "号" | "月份" => " ",
            _ if is_quarter(&word) => " q ",
            _ => match month(&word) {
                Some(month) => MONTHS[month - 1].split(' ').next()?,
                None if is_among(&word, FILLERS) || is_weekday() => " ",
                None => return None,
            },
        };
    }
    Some(english)
}
