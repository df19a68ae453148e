use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tasker_worker::{Failure, Handlers, Step};

const FREE_SHIPPING_FROM_CENTS: u64 = 10_000;
const SHIPPING_CENTS: u64 = 499;
const UNITS_PER_PARCEL: u64 = 10;

/// Each product's SKU, price in cents, and the warehouse that stocks it.
const CATALOG: [(&str, u64, &str); 3] =
    [("kettle", 3_900, "leeds"), ("mug", 850, "leeds"), ("tea", 420, "bristol")];

#[derive(Deserialize)]
struct Item {
    sku: String,
    quantity: u64,
}

#[derive(Serialize, Deserialize)]
struct Quote {
    goods_cents: u64,
    shipping_cents: u64,
    total_cents: u64,
}

#[derive(Serialize, Deserialize)]
struct Reservation {
    units: u64,
    warehouses: Vec<String>,
}

pub(crate) fn add_to(handlers: Handlers) -> Handlers {
    handlers
        .with("orders.price", price)
        .with("orders.reserve_stock", reserve_stock)
        .with("orders.charge", charge)
        .with("orders.ship", ship)
}

async fn price(step: Step) -> Result<Quote, Failure> {
    let mut goods_cents = 0;
    for item in step.get_input::<Vec<Item>>("items")? {
        let (unit_cents, _) = look_up(&item.sku)?;
        goods_cents += unit_cents * item.quantity;
    }
    let shipping_cents = if goods_cents < FREE_SHIPPING_FROM_CENTS { SHIPPING_CENTS } else { 0 };
    Ok(Quote { goods_cents, shipping_cents, total_cents: goods_cents + shipping_cents })
}

async fn reserve_stock(step: Step) -> Result<Reservation, Failure> {
    let items: Vec<Item> = step.get_input("items")?;
    let mut warehouses = items
        .iter()
        .map(|item| Ok(look_up(&item.sku)?.1.into()))
        .collect::<Result<Vec<String>, Failure>>()?;
    warehouses.sort();
    warehouses.dedup();
    Ok(Reservation { units: items.iter().map(|item| item.quantity).sum(), warehouses })
}

/// Stands in for a payment gateway that is busy on the first try, and declines any card that ends in 0002.
async fn charge(step: Step) -> Result<Value, Failure> {
    let quote: Quote = step.get_dependency_result("price")?;
    if !step.is_retry() {
        return Err(Failure::retryable("The payment gateway is busy").with_code("GATEWAY_BUSY"));
    }
    if step.get_input::<String>("card")?.ends_with("0002") {
        return Err(Failure::permanent("The card was declined").with_code("CARD_DECLINED"));
    }
    // A step's UUID is the same on every attempt, so a real gateway would charge it only once.
    Ok(json!({ "charged_cents": quote.total_cents, "payment_id": step.step_uuid() }))
}

async fn ship(step: Step) -> Result<Value, Failure> {
    let Reservation { units, warehouses } = step.get_dependency_result("reserve_stock")?;
    Ok(json!({
        "order_id": step.get_input::<String>("order_id")?,
        "carrier": step.get_config::<String>("carrier")?,
        "parcels": units.div_ceil(UNITS_PER_PARCEL).max(warehouses.len() as u64),
        "paid_cents": step.get_dependency_field::<u64>("charge", &["charged_cents"])?,
    }))
}

fn look_up(sku: &str) -> Result<(u64, &'static str), Failure> {
    let product = CATALOG.iter().find(|(known, ..)| *known == sku);
    let unknown = || Failure::permanent(format!("There is no product {sku:?}")).with_code("UNKNOWN_SKU");
    product.map(|(_, cents, warehouse)| (*cents, *warehouse)).ok_or_else(unknown)
}
